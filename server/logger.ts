import { type DestinationStream, destination, type Logger, pino, stdTimeFunctions } from "pino";
import { driverError, errorCode } from "../store/errors.js";

const STANDARD_ERROR = 2;
const MAX_CAUSES = 5;

/** In Drizzle's messages, all that follows this is bound parameters. */
const PARAMETERS = "\nparams:";

/** SQLSTATE class 22. Such a message quotes the value that the database refused. */
const DATA_EXCEPTION = /^22[0-9A-Z]{3}$/;

interface LoggedError {
  type: string;
  message: string;
  code?: string;
  stack: string;
  cause?: LoggedError;
}

/** JSON lines. However an error is passed to it, no parameter of a query reaches the log. */
export function createLogger(level: string, stream?: DestinationStream): Logger {
  return pino(
    {
      level,
      base: null,
      timestamp: stdTimeFunctions.isoTime,
      formatters: { level: (label) => ({ level: label }) },
      serializers: { err: (alreadyDescribed) => alreadyDescribed },
      hooks: {
        // A serializer would be too late: pino copies an error's message into the line's own.
        logMethod(values, write) {
          const [first, ...rest] = values as unknown[];
          const fields = first instanceof Error ? { err: first } : first;
          Reflect.apply(write, this, [cleanFields(fields), ...rest.map(clean)]);
        },
      },
    },
    stream ?? destination({ dest: STANDARD_ERROR, sync: true }),
  );
}

function cleanFields(fields: unknown): unknown {
  if (typeof fields !== "object" || fields === null) return clean(fields);

  return Object.fromEntries(Object.entries(fields).map(([key, value]) => [key, clean(value)]));
}

function clean(value: unknown): unknown {
  if (value instanceof Error) return describeError(value, MAX_CAUSES);

  return typeof value === "string" ? withoutParameters(value) : value;
}

/** Copies only chosen properties, because drivers attach rows and parameters to their errors. */
function describeError(error: Error, causesLeft: number): LoggedError {
  const inner = driverError(error);
  const shown = inner instanceof Error ? inner : new Error("a query failed");
  const code = errorCode(shown);
  const message = withoutParameters(shown.message);
  const hasCause = shown.cause instanceof Error && causesLeft > 0;

  return {
    type: shown.name,
    message: DATA_EXCEPTION.test(code ?? "") ? message.replace(/".*"/s, '"…"') : message,
    code,
    stack: framesOf(error),
    cause: hasCause ? describeError(shown.cause as Error, causesLeft - 1) : undefined,
  };
}

/** A stack starts with the whole message, whose lines may look like frames. */
function framesOf({ stack = "", message }: Error): string {
  const start = stack.indexOf(message);

  return start === -1 ? "" : withoutParameters(stack.slice(start + message.length)).trim();
}

function withoutParameters(text: string): string {
  const start = text.indexOf(PARAMETERS);

  return start === -1 ? text : text.slice(0, start);
}
