import type { Command } from "commander";
import {
  type DatabaseVersion,
  DatabaseVersionSchema,
  type HistoryEntry,
  HistoryEntry_State,
  HistoryEntrySchema,
  isBehind,
  newestOf,
  type RollwrightClient,
} from "../../client/index.js";
import { idOf, targetLabel } from "../../client/names.js";
import { listAll } from "../../client/paginate.js";
import type { Context } from "../command.js";
import { projectOption, targetOption } from "../command.js";
import { connect } from "../connect.js";
import { EXIT_FAILED, messageOf } from "../errors.js";
import { requireMatches } from "../find-databases.js";
import { parseTarget } from "../names.js";
import { count, formatNumber, formatTime, jsonOf, table } from "../terminal/format.js";
import { type Line, type Span, styled } from "../terminal/text.js";
import { DEFAULT_PROJECT } from "../values.js";

const VERSION_HEADER = ["DATABASE", "ENVIRONMENT", "VERSION", "APPLIED", "LAST CHANGE", "STATE"];
const ENTRY_HEADER = ["VERSION", "FILE", "STATE", "BY", "WHEN"];

interface HistoryOptions {
  target: string[];
  project?: string;
  entries?: boolean;
}

export function declare(command: Command, context: Context): void {
  command
    .addOption(targetOption().makeOptionMandatory())
    .addOption(projectOption())
    .option("--entries", "also list each database's history (default for a single database)")
    .action((options) => history(context, options));
}

async function history({ output, env }: Context, options: HistoryOptions): Promise<void> {
  const { project = DEFAULT_PROJECT } = options;
  const selection = { project, targets: options.target.map(parseTarget) };
  const client = await connect(env);
  await requireMatches(client, selection);

  const versions = await listAll(
    (paging) => client.databases.listDatabaseVersions({ ...selection, ...paging }),
    (page) => page.databaseVersions,
  );
  const wanted = options.entries || versions.length === 1 ? versions : [];
  const entries = await readEntries(client, wanted);
  const newest = newestOf(versions);

  const databases = versions.map((each) => ({
    ...(jsonOf(DatabaseVersionSchema, each) as object),
    behind: isBehind(each, newest),
    entries: entries.get(each.database)?.map((entry) => jsonOf(HistoryEntrySchema, entry)),
  }));

  output.result({ newestVersion: newest?.version ?? "", databases }, [
    ...[...entries].flatMap(([database, list]) => entryLines(database, list)),
    ...versionLines(versions),
  ]);
  if (versions.some(({ error }) => error)) process.exitCode = EXIT_FAILED;
}

/** A database that stops answering meanwhile gets its `error` set. */
async function readEntries(
  client: RollwrightClient,
  versions: DatabaseVersion[],
): Promise<Map<string, HistoryEntry[]>> {
  const entries = new Map<string, HistoryEntry[]>();

  for (const version of versions.filter(({ error }) => !error)) {
    const parent = version.database;

    try {
      const list = await listAll(
        (paging) => client.databases.listDatabaseHistory({ parent, ...paging }),
        (page) => page.entries,
      );
      entries.set(parent, list);
    } catch (error) {
      version.error = messageOf(error);
    }
  }

  return entries;
}

function versionLines(versions: DatabaseVersion[]): Line[] {
  const newest = newestOf(versions);
  const rows = versions.map((each) => [
    targetLabel(each.database),
    idOf(each.environment),
    each.error ? "?" : each.version || "none",
    each.error ? "?" : formatNumber(each.appliedCount),
    formatTime(each.updateTime),
    stateOf(each, newest),
  ]);

  const counts = {
    behind: versions.filter((each) => isBehind(each, newest)).length,
    "with a change partly applied": versions.filter((each) => each.partlyApplied.length).length,
    "could not be read": versions.filter((each) => each.error).length,
  };
  const summary = [
    count(versions.length, "database"),
    ...(newest ? [`the newest version is ${newest.version}`] : []),
    ...Object.entries(counts)
      .filter(([, amount]) => amount > 0)
      .map(([label, amount]) => `${formatNumber(amount)} ${label}`),
  ];

  return [...table(rows, VERSION_HEADER), `${summary.join("; ")}.`];
}

function entryLines(database: string, entries: HistoryEntry[]): Line[] {
  const rows = withoutOldProgress(entries).map((entry) => [
    entry.version,
    entry.path,
    describeEntry(entry),
    entry.creator,
    formatTime(entry.createTime),
  ]);
  const body = rows.length > 0 ? table(rows, ENTRY_HEADER) : ["No history yet."];

  return [[styled("bold", targetLabel(database))], ...body, ""];
}

/** A stepwise file leaves notes of its progress, which mislead once it has got further. */
function withoutOldProgress(entries: HistoryEntry[]): HistoryEntry[] {
  const keyOf = ({ version, path, origin }: HistoryEntry): string => version || path || origin;
  const furthest = new Map(
    entries
      .filter(({ state }) => state !== HistoryEntry_State.SKIPPED)
      .map((entry) => [keyOf(entry), entry]),
  );

  return entries.filter(
    (entry) => entry.state !== HistoryEntry_State.PARTIAL || furthest.get(keyOf(entry)) === entry,
  );
}

function stateOf(own: DatabaseVersion, newest: DatabaseVersion | undefined): Span {
  if (own.error) return styled("red", `cannot be read: ${own.error}`);

  const remarks = [
    isBehind(own, newest) && "behind",
    own.partlyApplied.length > 0 && `partly applied: ${own.partlyApplied.join(", ")}`,
    own.skippedCount > 0 && `${formatNumber(own.skippedCount)} skipped`,
  ].filter(Boolean);

  if (remarks.length > 0) return styled("yellow", remarks.join("; "));
  return own.version ? styled("green", "newest") : "";
}

function describeEntry({ state, origin, statementsDone, inFlightLine }: HistoryEntry): string {
  const kind = origin.startsWith("adopt/") ? `adopted from ${idOf(origin)}` : "baseline";
  const inFlight = inFlightLine > 0 ? `, then sent line ${inFlightLine}` : "";

  switch (state) {
    case HistoryEntry_State.BASELINE:
      return kind;
    case HistoryEntry_State.BASELINE_UP_TO:
      return `${kind}, with all before it`;
    case HistoryEntry_State.PARTIAL:
      if (statementsDone === 0 && inFlightLine === 0) return "tried, and nothing applied";
      return `in part: ${count(statementsDone, "statement")}${inFlight}`;
    default:
      return HistoryEntry_State[state]?.toLowerCase() ?? "unknown";
  }
}
