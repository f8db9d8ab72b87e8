import { setTimeout } from "node:timers/promises";
import type { FileCheck, RollwrightClient } from "../../client/index.js";
import type { MigrationFile } from "../../formats/read-migrations.js";
import { messageOf } from "../errors.js";
import type { Selection } from "../fleet/find-databases.js";
import { count } from "../terminal/format.js";
import type { Output } from "../terminal/output.js";
import type { Line } from "../terminal/text.js";
import { findingLines, isError } from "./finding-lines.js";
import { findNewFiles } from "./new-files.js";

const FINDINGS_SHOWN = 5;
/** The longest that `apply` waits for a check, once before its run and once after. */
const PATIENCE_MS = 300;
const POINTER = "`rollwright check` lists every finding.";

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
    await endsSoon(newFiles);
    const checking = check(rollout).catch((error) =>
      output.note(`The files were not checked: ${messageOf(error)}`),
    );

    await work();
    if (!(await endsSoon(checking))) output.note(`The checks had not finished. ${POINTER}`);
  };
}

function endsSoon(promise: Promise<unknown>): Promise<boolean> {
  return Promise.race([promise.then(() => true), setTimeout(PATIENCE_MS, false)]);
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
    ...(rest > 0 ? [`And ${count(rest, "more finding")}. ${POINTER}`] : []),
  ];
}
