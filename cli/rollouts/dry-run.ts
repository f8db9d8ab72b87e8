import {
  PlanPreview_Action as Action,
  type PlanPreview,
  PlanPreviewSchema,
  type RollwrightClient,
} from "../../client/index.js";
import { type Change, previewPlan } from "../../client/plans.js";
import { EXIT_FAILED } from "../errors.js";
import { count, jsonOf, table } from "../terminal/format.js";
import type { Output } from "../terminal/output.js";
import { type Line, linesOf, type Span, styled } from "../terminal/text.js";
import { listTargets } from "./report.js";

const WORDS: Partial<Record<Action, Span>> = {
  [Action.APPLY]: styled("green", "  apply"),
  [Action.RESUME]: styled("cyan", "  resume"),
  [Action.PASS_OVER]: styled("yellow", "  skip"),
  [Action.REFUSE]: styled("red", "  refuse"),
};

/** Says what `apply` would do, and fails if it would be refused anywhere. */
export async function dryRun(
  client: RollwrightClient,
  output: Output,
  change: Change,
): Promise<void> {
  const previews = await previewPlan(client, change);

  output.result({ previews: previews.map((preview) => jsonOf(PlanPreviewSchema, preview)) }, [
    ...previews.flatMap(previewLines),
    summaryOf(previews),
  ]);
  if (previews.some((preview) => preview.error || isRefused(preview))) {
    process.exitCode = EXIT_FAILED;
  }
}

function previewLines(preview: PlanPreview): Line[] {
  const { databases, error, alreadyAppliedCount, heldCount } = preview;
  const heading = [
    styled("bold", count(databases.length, "database")),
    `: ${listTargets(databases)}`,
  ];
  if (error) return [heading, ...linesOf(`cannot be read: ${error}`, "  ", "  "), ""];

  const rows: Span[][] = [];
  if (preview.create) rows.push([styled("green", "  create"), "the database"]);
  if (alreadyAppliedCount > 0) rows.push(["  already applied", count(alreadyAppliedCount, "file")]);

  for (const { action, file, reason } of preview.steps) {
    rows.push([WORDS[action] ?? "  unknown", reason ? `${file}: ${reason}` : file]);
  }
  if (heldCount > 0) rows.push(["  not reached", count(heldCount, "later file")]);

  return [heading, ...table(rows), ""];
}

function summaryOf(previews: PlanPreview[]): string {
  const read = previews.filter((preview) => !preview.error);
  const accepted = read.filter((preview) => !isRefused(preview));
  const figures: [PlanPreview[], string][] = [
    [accepted.filter(wouldChange), "would change"],
    [accepted.filter((preview) => !wouldChange(preview)), "up to date"],
    [read.filter(isRefused), "would be refused"],
    [previews.filter((preview) => preview.error), "could not be read"],
  ];

  const parts = figures
    .filter(([groups]) => groups.length > 0)
    .map(
      ([groups, words]) =>
        `${count(groups.flatMap((group) => group.databases).length, "database")} ${words}`,
    );
  return `Dry run: ${parts.join(", ")}. Nothing was changed.`;
}

function isRefused({ steps }: PlanPreview): boolean {
  return steps.at(-1)?.action === Action.REFUSE;
}

function wouldChange({ create, steps }: PlanPreview): boolean {
  return create || steps.some(({ action }) => action !== Action.PASS_OVER);
}
