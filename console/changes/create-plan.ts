import { creationSpec, Plan_VersionOrder, type RollwrightClient } from "../../client/index.js";
import { type Draft, filesOf, linesOf, onlineOf, parseTargets, targetsOf } from "./draft.js";

const MAX_TITLE_LENGTH = 200;

/** Uploads the draft's files, and returns the name of a plan of them. */
export async function createPlan(client: RollwrightClient, draft: Draft): Promise<string> {
  const { project: parent, allowOutOfOrder, again } = draft;

  const files = [];
  for (const { content, path, version } of filesOf(draft)) {
    const sheet = await client.sheets.createSheet({ parent, sheet: { content } });
    files.push({ sheet: sheet.name, path, version });
  }

  const versionOrder = draft.textOrder ? Plan_VersionOrder.TEXT : Plan_VersionOrder.NUMERIC;
  const targets = parseTargets(targetsOf(draft));
  const creations = parseTargets(draft.newDatabase)?.map(creationSpec) ?? [];
  const value = { targets, files, versionOrder, allowOutOfOrder, again, online: onlineOf(draft) };

  const names = files.map(({ path, version }) => path || version).join(", ");
  const summary = [...`${names} → ${linesOf(targetsOf(draft)).join(", ")}`];
  const title = draft.title.trim() || summary.slice(0, MAX_TITLE_LENGTH).join("");

  const plan = await client.plans.createPlan({
    parent,
    plan: {
      title,
      failureLimit: Number(draft.failureLimit),
      specs: [...creations, { config: { case: "changeDatabaseConfig", value } }],
    },
  });
  return plan.name;
}
