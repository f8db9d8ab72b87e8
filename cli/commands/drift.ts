import type { Command } from "commander";
import {
  Code,
  ConnectError,
  type DatabaseDrift,
  DatabaseDriftSchema,
  type RollwrightClient,
  type SchemaChange,
  SchemaChange_Type,
  DatabaseDrift_State as State,
} from "../../client/index.js";
import { targetLabel } from "../../client/names.js";
import { listAll } from "../../client/paginate.js";
import type { Context } from "../command.js";
import { projectOption, targetOption } from "../command.js";
import { connect } from "../connect.js";
import { EXIT_FAILED, messageOf } from "../errors.js";
import { requireMatches } from "../find-databases.js";
import { parseTarget } from "../names.js";
import { count, formatNumber, formatTime, jsonOf } from "../terminal/format.js";
import { type Line, linesOf, type Style, styled } from "../terminal/text.js";
import { DEFAULT_PROJECT } from "../values.js";

const ACCEPT_HINT = "To keep the schemas as they are now, run this again with --accept.";

const TOTALS: [State, string][] = [
  [State.CLEAN, "clean"],
  [State.DRIFTED, "drifted"],
  [State.NEVER_RECORDED, "never recorded"],
  [State.NOT_RECORDED_SINCE, "not recorded since a change"],
  [State.UNREADABLE, "could not be read"],
];

interface DriftOptions {
  target: string[];
  project?: string;
  accept?: boolean;
}

export function declare(command: Command, context: Context): void {
  command
    .addOption(targetOption().makeOptionMandatory())
    .addOption(projectOption())
    .option("--accept", "record the current schemas as the expected ones")
    .action((options) => drift(context, options));
}

async function drift({ output, env }: Context, options: DriftOptions): Promise<void> {
  const { project = DEFAULT_PROJECT, accept = false } = options;
  const selection = { project, targets: options.target.map(parseTarget) };
  const client = await connect(env);
  await requireMatches(client, selection);

  const drifts = await listAll(
    (paging) => client.drift.listDatabaseDrifts({ ...selection, ...paging }),
    (page) => page.databaseDrifts,
  );
  const readable = drifts.filter(({ state }) => state !== State.UNREADABLE);
  const refusals = await acceptAll(client, accept ? readable : []);

  const databases = drifts.map((each) => ({
    ...(jsonOf(DatabaseDriftSchema, each) as object),
    accepted: accept && each.state !== State.UNREADABLE && !refusals.has(each.database),
    acceptError: refusals.get(each.database) ?? "",
  }));
  const acceptance = [
    ...Array.from(refusals, ([database, reason]) => refusalLine(database, reason)),
    `Recorded the current schema of ${count(readable.length - refusals.size, "database")}.`,
  ];

  output.result({ databases }, [...driftLines(drifts), ...(accept ? acceptance : [])]);
  if (!accept && readable.some(({ state }) => state !== State.CLEAN)) output.note(ACCEPT_HINT);

  const hasDrift = !accept && drifts.some(({ state }) => state === State.DRIFTED);
  if (hasDrift || refusals.size > 0 || readable.length < drifts.length) {
    process.exitCode = EXIT_FAILED;
  }
}

/** Accepts just what was seen, and says by database why it could not. */
async function acceptAll(
  client: RollwrightClient,
  drifts: DatabaseDrift[],
): Promise<Map<string, string>> {
  const refusals = new Map<string, string>();

  for (const { database: name, schemaSha256 } of drifts) {
    try {
      await client.drift.acceptDatabaseSchema({ name, schemaSha256 });
    } catch (error) {
      if (ConnectError.from(error).code === Code.PermissionDenied) throw error;
      refusals.set(name, messageOf(error));
    }
  }

  return refusals;
}

/** Clean databases are only counted. */
function driftLines(drifts: DatabaseDrift[]): Line[] {
  const totals = TOTALS.flatMap(([state, label]) => {
    const amount = drifts.filter((each) => each.state === state).length;
    return amount > 0 ? [`${formatNumber(amount)} ${label}`] : [];
  });

  return [
    ...drifts.flatMap(describe),
    ...drifts.flatMap(incompleteLines),
    `${count(drifts.length, "database")}: ${totals.join(", ")}.`,
  ];
}

function incompleteLines({ database, incompleteObjects }: DatabaseDrift): Line[] {
  if (incompleteObjects.length === 0) return [];

  const text = "the account cannot read these in full, so a change to them can go unseen";
  return [heading(database, "yellow", text), ...incompleteObjects.map((name) => `  ${name}`)];
}

function refusalLine(database: string, reason: string): Line {
  return heading(database, "red", `not accepted: ${reason}`);
}

function describe(drift: DatabaseDrift): Line[] {
  const { database, changes, changeCount } = drift;
  const since = formatTime(drift.recordTime);
  const more = changeCount - changes.length;

  switch (drift.state) {
    case State.CLEAN:
      return [];
    case State.DRIFTED:
      return [
        heading(database, "red", `${count(changeCount, "difference")} since ${since}`),
        ...changes.flatMap(changeLines),
        ...(more > 0 ? [`  and ${formatNumber(more)} more`] : []),
      ];
    case State.NEVER_RECORDED:
      return [heading(database, "yellow", "never recorded")];
    case State.NOT_RECORDED_SINCE:
      return [heading(database, "yellow", `changed by a rollout, and not recorded since ${since}`)];
    default:
      return [heading(database, "red", `cannot be read: ${drift.error}`)];
  }
}

function heading(database: string, style: Style, text: string): Line {
  return [styled("bold", targetLabel(database)), ": ", styled(style, text)];
}

function changeLines({ type, kind, object, before, after }: SchemaChange): Line[] {
  const side = (style: Style, sign: string, text: string): Line[] =>
    text === "" ? [] : linesOf(text, sign, sign).map((line) => [styled(style, line)]);

  return [
    `  ${SchemaChange_Type[type]?.toLowerCase()} ${kind} ${object}`,
    ...side("red", "    - ", before),
    ...side("green", "    + ", after),
  ];
}
