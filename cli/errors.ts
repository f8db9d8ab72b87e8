import { CommanderError } from "commander";

export const EXIT_FAILED = 1;
export const EXIT_USAGE = 2;

const PASSWORD_IN_URL = /(:\/\/[^:/\s]*:)\S*@/g;
/** How our own advice writes credentials in a URL. These are not secrets, so they are not masked. */
const PLACEHOLDERS = ["://USER:PASSWORD@", "://:KEY@"];
const PASSWORD_PARAMETER = /(password=)\S+/gi;
const EXCESS_ADVICE =
  "A flag takes one value, so repeat it to pass more. Put patterns and text with spaces in quotes.";

/** The command line is wrong, and nothing was done. */
export class UsageError extends Error {}

/** The command was understood, but refused or could not be carried out. */
export class CommandError extends Error {
  /** A Connect code's name, for `--json`. */
  readonly code: string;

  constructor(message: string, options: ErrorOptions & { code?: string } = {}) {
    super(message, options);
    this.code = options.code ?? "failed_precondition";
  }
}

interface ErrorDescription {
  code: string;
  message: string;
  exitCode: number;
}

export function describeError(error: unknown): ErrorDescription {
  // Messages quote the argument they object to, and that may be a URL in the wrong place.
  const message = messageOf(error)
    .replace(PASSWORD_IN_URL, (all, start) => (PLACEHOLDERS.includes(all) ? all : `${start}***@`))
    .replace(PASSWORD_PARAMETER, "$1***");

  if (error instanceof UsageError || error instanceof CommanderError) {
    return { code: "usage", message: message.replace(/^error: /, ""), exitCode: EXIT_USAGE };
  }

  return { code: codeOf(error), message, exitCode: EXIT_FAILED };
}

export function messageOf(error: unknown): string {
  if (isConnectError(error)) return error.rawMessage;
  if (error instanceof CommanderError && error.code === "commander.excessArguments") {
    return `${error.message}\n${EXCESS_ADVICE}`;
  }

  return error instanceof Error ? error.message : String(error);
}

/** Why a file cannot be used, without the system call and the path that Node adds. */
export function fileProblem(error: unknown): string {
  return messageOf(error).replace(/^E[A-Z]+: ([^,]+),.*$/s, "$1");
}

function codeOf(error: unknown): string {
  if (isConnectError(error)) return /^\[(\w+)\]/.exec(error.message)?.[1] ?? "unknown";
  return error instanceof CommandError ? error.code : "unknown";
}

/** By shape, since loading Connect would slow `--help` and usage errors several times over. */
function isConnectError(error: unknown): error is Error & { rawMessage: string } {
  return error instanceof Error && error.name === "ConnectError";
}
