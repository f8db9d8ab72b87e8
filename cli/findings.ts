import { createHash } from "node:crypto";
import { setTimeout } from "node:timers/promises";
import {
  type FileCheck,
  type FileCheck_Finding,
  FileCheck_Severity,
  type HistoryEntry,
  HistoryEntry_State,
  type RollwrightClient,
} from "../client/index.js";
import { listAll } from "../client/paginate.js";
import type { MigrationFile } from "../formats/read-migrations.js";
import { messageOf } from "./errors.js";
import type { Selection } from "./find-databases.js";
import { count } from "./terminal/format.js";
import type { Output } from "./terminal/output.js";
import { type Line, styled } from "./terminal/text.js";

const FINDINGS_SHOWN = 5;
/** The longest that `apply` waits for a check, once before its run and once after. */
const MAX_WAIT_MS = 300;
const CHECK_HINT = "`rollwright check` lists all errors and warnings.";

/** Reading every history of a fleet would cost as much as a routine run itself. */
const HISTORIES_READ = 3;

export function isError(finding: FileCheck_Finding): boolean {
  return finding.severity === FileCheck_Severity.ERROR;
}

export function findingLines(path: string, finding: FileCheck_Finding): Line[] {
  const { line, message, rule, advice } = finding;
  const severity = isError(finding) ? styled("red", "error") : styled("yellow", "warning");

  return [
    [`${path}:${line}: `, severity, `: ${message} [${rule}]`],
    [styled("dim", `  ${advice}`)],
  ];
}

/** Does a rollout's `work`, and meanwhile tells what the checks find in the files that are new. */
type RunChecked = (rollout: string, work: () => Promise<void>) => Promise<void>;

/** Call it before the upload, so that the histories are read by the time the run adds to them. */
export function prepareCheck(
  client: RollwrightClient,
  output: Output,
  selection: Selection,
  files: MigrationFile[],
): RunChecked {
  const newFiles = findNewFiles(client, selection, files).catch(() => files);

  async function check(rollout: string): Promise<void> {
    const paths = (await newFiles).map(({ path }) => path);
    if (paths.length === 0) return;

    const reply = await client.plans.checkPlan({ name: rollout.replace(/\/rollout$/, ""), paths });
    output.note(...describe(reply.files));
  }

  return async (rollout, work) => {
    await finishesInTime(newFiles);
    const checking = check(rollout).catch((error) =>
      output.note(`The files were not checked: ${messageOf(error)}`),
    );

    await work();
    if (!(await finishesInTime(checking)))
      output.note(`The checks had not finished. ${CHECK_HINT}`);
  };
}

function finishesInTime(promise: Promise<unknown>): Promise<boolean> {
  return Promise.race([promise.then(() => true), setTimeout(MAX_WAIT_MS, false)]);
}

function describe(files: FileCheck[]): Line[] {
  const shown = files
    .flatMap(({ path, findings }) => findings.map((finding) => ({ path, finding })))
    .sort((a, b) => Number(isError(b.finding)) - Number(isError(a.finding)))
    .slice(0, FINDINGS_SHOWN);
  const total = files.reduce((sum, file) => sum + file.findings.length + file.omittedFindings, 0);
  const rest = total - shown.length;

  return [
    ...shown.flatMap(({ path, finding }) => findingLines(path, finding)),
    ...(rest > 0 ? [`And ${count(rest, "more problem")}. ${CHECK_HINT}`] : []),
  ];
}

/** The files that one of the first few targets lacks. */
async function findNewFiles(
  client: RollwrightClient,
  selection: Selection,
  files: MigrationFile[],
): Promise<MigrationFile[]> {
  const page = await client.databases.listDatabases({ ...selection, pageSize: HISTORIES_READ });
  if (page.databases.length === 0) return files;

  const tests = await Promise.all(
    page.databases.map(async ({ name: parent }) =>
      createHistoryTest(
        await listAll(
          (paging) => client.databases.listDatabaseHistory({ parent, ...paging }),
          ({ entries }) => entries,
        ),
      ),
    ),
  );
  return files.filter((file) => !tests.every((has) => has(file)));
}

/** Returns a test of whether the history already has a file. */
function createHistoryTest(history: HistoryEntry[]): (file: MigrationFile) => boolean {
  const settled = history.filter(({ state }) => state !== HistoryEntry_State.PARTIAL);
  const known = new Set(settled.map((entry) => entry.version || entry.sheetSha256));
  const baselines = settled.filter(({ state }) => state === HistoryEntry_State.BASELINE_UP_TO);

  return ({ version, content }) => {
    if (!version) return known.has(createHash("sha256").update(content).digest("hex"));

    return (
      known.has(version) ||
      baselines.some((entry) => version.localeCompare(entry.version, "en", { numeric: true }) <= 0)
    );
  };
}
