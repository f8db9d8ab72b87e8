import { basename } from "node:path/posix";
import { traitsOf } from "../../formats/engine-traits.js";
import { Plan_VersionOrder } from "../../gen/rollwright/v1/plan_pb.js";
import type { HistoryRow } from "../history/rows.js";
import { summarise } from "../history/summary.js";
import { compareRow, indexByVersion, rowsOfVersion } from "../history/version-rows.js";
import type { Session } from "../session.js";
import { type FoundHistory, findHistories, isFilled } from "./find-histories.js";
import {
  type Claim,
  claimFile,
  claimVersion,
  listSome,
  type MoveJob,
  MoveRefused,
  type Recorded,
  recordClaims,
  rowOf,
} from "./record.js";

export interface AdoptJob extends MoveJob {
  /** Empty to look for the usual names. */
  readonly table: string;
  loadContent(sheetSha256: string): Promise<Buffer>;
}

/** `tool` and `table` are empty where there is nothing to adopt. */
export interface Adoption extends Recorded {
  readonly tool: string;
  readonly table: string;
}

/** Records what another tool's table says is applied. That table is only read. */
export async function adopt(session: Session, request: AdoptJob): Promise<Adoption> {
  if (!session.readTables) {
    const { title } = traitsOf(request.target.engine);
    throw new MoveRefused(
      `no other tool's history can be read on ${title}. Say which version it is at with \`rollwright baseline\``,
    );
  }

  const history = await session.readHistory();
  const found = choose(await findHistories(session, request.table));

  if (!found) {
    const { version } = summarise(history);
    return { tool: "", table: "", recordedCount: 0, version, warnings: [] };
  }

  const { tool, table } = found;
  const job = { ...request, versionOrder: orderFor(found, request) };
  const task = `adopt/${tool.name}`;
  refuseFailed(found);

  const versions = matchVersions(found, job, history, task);
  const repeatables = await matchRepeatables(found, job, history);
  const claims = [...versions.claims, ...repeatables.claims];

  const recorded = await recordClaims(session, job, { history, claims, task });
  const warnings = [...versions.warnings, ...repeatables.warnings, ...recorded.warnings];

  return { ...recorded, warnings, tool: tool.name, table };
}

function choose(histories: FoundHistory[]): FoundHistory | undefined {
  const filled = histories.filter(isFilled);
  if (filled.length <= 1) return filled[0] ?? histories[0];

  const tables = listSome(filled.map(({ table, tool }) => `${table} (${tool.name})`));
  throw new MoveRefused(`there are several histories: ${tables}. Name yours with --table`);
}

function orderFor({ tool, table }: FoundHistory, job: AdoptJob): Plan_VersionOrder {
  const hasVersions = job.files.some((file) => file.version !== "");
  const isText = job.versionOrder === Plan_VersionOrder.TEXT;

  if (hasVersions && isText !== Boolean(tool.namesFolders)) {
    throw new MoveRefused(`${table} is ${tool.name}'s, but the folder is not. Check the path`);
  }

  return tool.namesFolders ? Plan_VersionOrder.TEXT : Plan_VersionOrder.NUMERIC;
}

function refuseFailed({ tool, table, failed = [] }: FoundHistory): void {
  if (failed.length === 0) return;

  throw new MoveRefused(
    `${tool.name}'s table ${table} says that ${listSome(failed)}. ${tool.repair}, then adopt again`,
  );
}

/** Only a file with the very text that the other tool last ran need not run again. */
async function matchRepeatables(
  { tool, repeatables = new Map() }: FoundHistory,
  job: AdoptJob,
  history: readonly HistoryRow[],
): Promise<{ claims: Claim[]; warnings: string[] }> {
  const unmatched = new Map(repeatables);
  const claims: Claim[] = [];

  // Once Rollwright has run one, the other tool's table no longer knows its last text.
  const ours = history.filter((row) => row.version === "" && row.state !== "BASELINE");
  for (const { path } of ours) unmatched.delete(basename(path));

  for (const file of job.files.filter(({ repeatable }) => repeatable)) {
    const checksum = unmatched.get(basename(file.path));
    if (!checksum || checksum !== tool.checksumOf?.(await job.loadContent(file.sheetSha256))) {
      continue;
    }

    claims.push(claimFile(file));
    unmatched.delete(basename(file.path));
  }

  const names = listSome([...unmatched.keys()]);
  const warning = `The next apply may run these repeatable files again, since no file given has the text that ${tool.name} ran: ${names}.`;

  return { claims, warnings: unmatched.size > 0 ? [warning] : [] };
}

/** The other tool's versions as claims: by their files where there are any, or else by themselves. */
function matchVersions(
  { tool, table, applied, upTo }: FoundHistory,
  job: MoveJob,
  history: readonly HistoryRow[],
  task: string,
): { claims: Claim[]; warnings: string[] } {
  const order = job.versionOrder;
  const byVersion = applied.map((version) => claimVersion(version, "BASELINE"));
  if (upTo !== undefined) byVersion.push(claimVersion(upTo, "BASELINE_UP_TO"));

  const entries = new Map(byVersion.map((claim) => [rowOf(claim, job, task), claim]));
  const candidatesFor = indexByVersion([...entries.keys()], order);
  const entriesOf = (version: string): HistoryRow[] =>
    rowsOfVersion(candidatesFor(version), version, order);

  const undone = history
    .filter((row) => row.task === task && row.version && entriesOf(row.version).length === 0)
    .map((row) => row.version);
  if (undone.length > 0) {
    throw new MoveRefused(
      `${listSome(undone)} was adopted earlier, but ${table} no longer has it. Apply it again with ${tool.name}, or delete its row from Rollwright's history`,
    );
  }

  const versioned = job.files.filter((file) => file.version !== "");
  const files = versioned.filter((file) => entriesOf(file.version).length > 0);
  if (files.length === 0 && versioned.length > 0 && applied.length > 0) {
    throw new MoveRefused(
      `no file has any of the versions in ${table} (${listSome(applied)}). Check the path, or leave it out if those files are gone`,
    );
  }

  for (const { version } of files) {
    const named = entriesOf(version).filter((row) => compareRow(row, version, order) === 0);
    for (const row of named) entries.delete(row);
  }

  const fileless = [...entries.values()];
  const warnings: string[] = [];

  if (versioned.length > 0 && fileless.length > 0) {
    const versions = listSome(fileless.map((claim) => claim.version));
    warnings.push(`Recorded by version alone, since the folder has no file for it: ${versions}.`);
  }

  const known = indexByVersion(history, order);
  const highest = byVersion
    .map((claim) => rowOf(claim, job, task))
    .reduce<HistoryRow | undefined>(
      (best, row) => (best && compareRow(best, row.version, order) >= 0 ? best : row),
      undefined,
    );
  const gaps = versioned.filter(
    ({ version }) =>
      highest &&
      compareRow(highest, version, order) > 0 &&
      entriesOf(version).length === 0 &&
      rowsOfVersion(known(version), version, order).length === 0,
  );
  if (gaps.length > 0) {
    const paths = listSome(gaps.map((file) => file.path || file.version));
    warnings.push(
      `${tool.name} ran higher versions, but not ${paths}. To run what is missing, apply with --allow-out-of-order.`,
    );
  }

  return { claims: [...files.map(claimFile), ...fileless], warnings };
}
