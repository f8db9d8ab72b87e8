import {
  creationSpec,
  type Plan_ChangeDatabaseConfig_Online_Tool as OnlineTool,
  type Plan_File,
  type Rollout,
  type RollwrightClient,
} from "../../client/index.js";
import type { MigrationFile, Migrations } from "../../formats/read-migrations.js";
import { inBatches } from "./batches.js";

const MAX_TITLE_LENGTH = 200;

export interface Change {
  project: string;
  migrations: Migrations;
  targets: string[];
  /** Names of the databases to create, which are among `targets`. */
  newDatabases?: string[];
  allowOutOfOrder?: boolean;
  again?: boolean;
  online?: { tool: OnlineTool; flags: string[] };
}

/** Uploads the files, and makes a plan and its rollout of them. Nothing runs yet. */
export async function createRollout(
  client: RollwrightClient,
  change: Change & { title: string; failureLimit?: number },
): Promise<Rollout> {
  const { project, migrations, targets, allowOutOfOrder, again, online } = change;

  const files = await uploadFiles(client, project, migrations.files);

  const { versionOrder } = migrations;
  const value = { targets, files, versionOrder, allowOutOfOrder, again, online };
  const plan = await client.plans.createPlan({
    parent: project,
    plan: {
      title: [...change.title].slice(0, MAX_TITLE_LENGTH).join(""),
      failureLimit: change.failureLimit,
      specs: [
        ...(change.newDatabases ?? []).map(creationSpec),
        { config: { case: "changeDatabaseConfig", value } },
      ],
    },
  });

  return client.rollouts.createRollout({ parent: plan.name });
}

/** Stores the files as sheets, and gives them as a plan lists them. */
export async function uploadFiles(
  client: RollwrightClient,
  parent: string,
  files: MigrationFile[],
): Promise<Omit<Plan_File, "$typeName">[]> {
  const names: string[] = [];

  for (const batch of inBatches(files, (file) => file.content.length)) {
    const requests = batch.map(({ content }) => ({ parent, sheet: { content } }));
    const { sheets } = await client.sheets.batchCreateSheets({ parent, requests });
    names.push(...sheets.map((sheet) => sheet.name));
  }

  return files.map(({ path, version, repeatable }, index) => ({
    path,
    version,
    repeatable,
    sheet: names[index] ?? "",
  }));
}
