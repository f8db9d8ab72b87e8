import { isUtf8 } from "node:buffer";
import { randomUUID } from "node:crypto";
import { rmSync } from "node:fs";
import { open, readFile, realpath, rename, stat } from "node:fs/promises";
import { basename, extname } from "node:path";
import { type Command, Option } from "commander";
import {
  type DownloadedExport,
  downloadExport,
  Plan_ExportDataConfig_Format as Format,
  followRollout,
  type RollwrightClient,
  startExport,
} from "../../client/index.js";
import { targetLabel } from "../../client/names.js";
import type { Context } from "../command.js";
import { projectOption, targetOption } from "../command.js";
import { connect } from "../connect.js";
import { CommandError, describeError, EXIT_FAILED, fileProblem, UsageError } from "../errors.js";
import { parseRollout, parseTarget, rolloutLabel } from "../names.js";
import { activeCount } from "../rollouts/wording.js";
import { onStopSignal, withStopMessage } from "../signals.js";
import { count } from "../terminal/format.js";
import type { Output } from "../terminal/output.js";
import { printable } from "../terminal/text.js";
import { DEFAULT_PROJECT } from "../values.js";

const FORMATS = { csv: Format.CSV, jsonl: Format.JSONL };
const FORMAT_BY_EXTENSION: Record<string, Format> = {
  ".csv": Format.CSV,
  ".jsonl": Format.JSONL,
  ".ndjson": Format.JSONL,
};

/** Codes which say that there is no such export to be had, however often it is asked for. */
const PERMANENT_ERRORS = ["not_found", "failed_precondition", "permission_denied"];

interface ExportOptions {
  target?: string[];
  rollout?: string;
  format?: keyof typeof FORMATS;
  output?: string;
  project?: string;
  json?: boolean;
}

export function declare(command: Command, context: Context): void {
  command
    .argument("[file]", "a file with one SELECT statement")
    .addOption(targetOption("SQL databases to query, such as 'pg1/tenant_*'; repeatable"))
    .addOption(
      new Option("--rollout <rollout>", "download an earlier export again").conflicts("target"),
    )
    .addOption(
      new Option(
        "--format <format>",
        "format of the rows (default: by --output's extension, or csv)",
      ).choices(Object.keys(FORMATS)),
    )
    .option("--output <file>", "write to this file instead of standard output")
    .addOption(projectOption())
    .action((file, options) => exportRows(context, file, options));
}

async function exportRows(
  { output, env }: Context,
  file: string | undefined,
  options: ExportOptions,
): Promise<void> {
  if (options.json && !options.output) {
    throw new UsageError(
      "--json prints a summary, so it needs --output. For rows as JSON, use --format jsonl.",
    );
  }

  const format = options.format
    ? FORMATS[options.format]
    : FORMAT_BY_EXTENSION[extname(options.output ?? "").toLowerCase()];
  const wanted = await readRequest(file, options);
  const client = await connect(env);
  const destination = options.output ? await openFile(options.output) : openStandardOutput();
  const stopListening = onStopSignal(() => {
    destination.discard();
    // A listener that stayed would swallow the signal by which `withStopMessage` ends the process.
    stopListening();
  });

  try {
    const parent =
      typeof wanted === "string"
        ? wanted
        : await withStopMessage(
            output,
            ["Stopped. `rollwright status` shows whether the export started."],
            () => startExport(client, { ...wanted, format }),
          );
    const label = rolloutLabel(parent);
    const again = `To fetch it again: rollwright export --rollout ${label}`;
    if (parent !== wanted) output.note(`Exporting, as rollout ${label}.`);

    const result = await withStopMessage(
      output,
      [`To stop it: rollwright cancel ${label}`, again],
      async () => {
        await waitForRuns(client, output, parent);
        return downloadExport(client, { parent, format }, destination.write);
      },
    ).catch((error: NodeJS.ErrnoException) => {
      // A reader that has seen enough, such as `head`, is no failure.
      if (error.code === "EPIPE") return undefined;

      const { code, message } = describeError(error);
      if (parent === wanted && PERMANENT_ERRORS.includes(code)) throw error;

      throw new CommandError(`${message}\nThe export was not written in full. ${again}`, {
        code,
        cause: error,
      });
    });
    if (!result) return;

    if (result.databaseCount > 0) await destination.keep();
    report(output, parent, result);
  } finally {
    stopListening();
    destination.discard();
  }
}

/** A new export, or the name of an earlier one's rollout. */
async function readRequest(
  file: string | undefined,
  { rollout, target, project = DEFAULT_PROJECT }: ExportOptions,
): Promise<Parameters<typeof startExport>[1] | string> {
  if (rollout && !file) return parseRollout(rollout, project);
  if (!file || !target) {
    throw new UsageError(
      "Pass a query file and --target. To download an earlier export, pass only --rollout.",
    );
  }

  const targets = target.map(parseTarget);
  const query = await readFile(file).catch((error: unknown) => {
    throw new UsageError(
      `cannot read ${file}: ${fileProblem(error)}. Name a file with the query.`,
      { cause: error },
    );
  });
  if (!isUtf8(query)) throw new UsageError(`${file} is not UTF-8. Save it as UTF-8.`);

  const title = `${basename(file)} from ${targets.map(targetLabel).join(", ")}`;
  return { project, title, targets, query };
}

async function waitForRuns(client: RollwrightClient, output: Output, name: string): Promise<void> {
  const announced = new Set<string>();

  for await (const rollout of followRollout(client, name, { untilDone: true })) {
    if (activeCount(rollout) === 0) return;

    for (const { environment, requiresApproval, approver, counts } of rollout.stages) {
      if (!requiresApproval || approver || !counts?.pending || announced.has(environment)) continue;

      announced.add(environment);
      output.note(
        `Waiting for an approval in ${environment}. Another person can approve it with: rollwright approve ${rolloutLabel(name)}`,
      );
    }
  }
}

function report(output: Output, rollout: string, result: DownloadedExport): void {
  const { databaseCount } = result;
  const rowCount = Number(result.rowCount);
  const omissions = result.omissions.map(({ target, reason }) => ({ target, reason }));
  const leftOut = omissions.length > 0 ? `; ${omissions.length} left out` : "";

  output.result({ rollout, rowCount, databaseCount, omissions }, []);
  output.note(
    ...omissions.map(({ target, reason }) => `${targetLabel(target)}: ${reason}`),
    `Exported ${count(rowCount, "row")} from ${count(databaseCount, "database")}${leftOut}.`,
  );
  if (omissions.length > 0) process.exitCode = EXIT_FAILED;
}

interface Destination {
  write(data: Uint8Array): Promise<void>;
  /** To be called once all is written. */
  keep(): Promise<void>;
  /** Removes what was written but not kept. */
  discard(): void;
}

/** A pipe gets the bytes as they are. A terminal gets their control characters escaped. */
function openStandardOutput(): Destination {
  const { stdout } = process;

  function write(data: Uint8Array): Promise<void> {
    const shown = stdout.isTTY
      ? Buffer.from(data).toString().split("\n").map(printable).join("\n")
      : data;

    return new Promise((resolve, reject) => {
      stdout.write(shown, (error) => (error ? reject(error) : resolve()));
    });
  }

  return { write, keep: () => Promise.resolve(), discard: () => undefined };
}

/** A file is replaced only by a whole export. A device or a named pipe is written as it is. */
async function openFile(path: string): Promise<Destination> {
  const existing = await stat(path).catch(() => undefined);
  const isInPlace = existing !== undefined && !existing.isFile();
  const final = existing?.isFile() ? await realpath(path) : path;
  const draft = isInPlace ? final : `${final}.${randomUUID()}.partial`;

  const file = await open(draft, "w", existing?.mode).catch((error: unknown) => {
    throw new CommandError(`cannot write ${path}: ${fileProblem(error)}`, { cause: error });
  });

  return {
    write: (data) => file.appendFile(data),

    async keep() {
      await file.close();
      if (!isInPlace) await rename(draft, final);
    },

    discard() {
      if (!isInPlace) rmSync(draft, { force: true });
    },
  };
}
