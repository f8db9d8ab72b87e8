// Turns a change into requests. The command line and the console both come here, so that the same
// files make the same plan, and a dry run asks about exactly what a run would get.

import { create } from "@bufbuild/protobuf";
import type { MigrationFile } from "../formats/read-migrations.js";
import {
  type Plan_ChangeDatabaseConfig_Online_Tool as OnlineTool,
  type Plan,
  type Plan_File,
  type Plan_Spec,
  Plan_SpecSchema,
  Plan_VersionOrder,
} from "../gen/rollwright/v1/plan_pb.js";
import type { PlanPreview } from "../gen/rollwright/v1/plan_preview_pb.js";
import type { RollwrightClient } from "./create-client.js";
import { parseDatabaseName } from "./names.js";
import { inBatches } from "./paginate.js";

const MAX_TITLE_LENGTH = 200;

/** Migration files, the databases that get them, and the options of their plan. */
export interface Change {
  /** `projects/{project}`. */
  project: string;
  title: string;
  files: readonly MigrationFile[];
  versionOrder: Plan_VersionOrder;
  targets: string[];
  /** Names of the databases to create first. They must be among `targets` too. */
  newDatabases?: string[];
  failureLimit?: number;
  allowOutOfOrder?: boolean;
  again?: boolean;
  online?: { tool: OnlineTool; flags: string[] };
}

/** Uploads the change's files, and creates a plan of them. Nothing runs yet. */
export async function createPlan(client: RollwrightClient, change: Change): Promise<Plan> {
  const { project, targets, versionOrder, allowOutOfOrder, again, online, failureLimit } = change;

  const files = await uploadFiles(client, project, change.files);
  const value = { targets, files, versionOrder, allowOutOfOrder, again, online };
  const creations = (change.newDatabases ?? []).map(creationSpec);

  return client.plans.createPlan({
    parent: project,
    plan: {
      title: fitTitle(change.title),
      failureLimit,
      specs: [...creations, { config: { case: "changeDatabaseConfig", value } }],
    },
  });
}

/** Asks what the change would do to each database. The server stores nothing. */
export function previewPlan(client: RollwrightClient, change: Change): Promise<PlanPreview[]> {
  const { project: parent, targets, newDatabases, allowOutOfOrder, again, online } = change;
  const files = [...change.files];
  const textOrder = change.versionOrder === Plan_VersionOrder.TEXT;
  const options = { allowOutOfOrder, again, online, textOrder };

  return collectPreviews(
    client.plans.previewPlan({ parent, targets, newDatabases, files, ...options }),
  );
}

/** Stores the files as sheets of the project `parent`, and returns them as a plan lists them. */
export async function uploadFiles(
  client: RollwrightClient,
  parent: string,
  files: readonly MigrationFile[],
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

/** Cuts a title to the length that a plan allows. The server counts code points, so this does too. */
export function fitTitle(title: string): string {
  return [...title].slice(0, MAX_TITLE_LENGTH).join("");
}

/** The part of a plan that creates `instances/{instance}/databases/{database}`. */
export function creationSpec(name: string): Plan_Spec {
  const parts = parseDatabaseName(name);
  if (!parts) throw new TypeError(`${name} is not the name of a database`);

  const value = { target: `instances/${parts.instance}`, database: parts.database };
  return create(Plan_SpecSchema, { config: { case: "createDatabaseConfig", value } });
}

/** Reads PreviewPlan's stream, joining the messages that say the same. The commonest comes first. */
export async function collectPreviews(stream: AsyncIterable<PlanPreview>): Promise<PlanPreview[]> {
  const groups = new Map<string, PlanPreview>();

  for await (const preview of stream) {
    const key = JSON.stringify({ ...preview, databases: [] });
    const group = groups.get(key);

    if (group) group.databases.push(...preview.databases);
    else groups.set(key, preview);
  }

  return [...groups.values()].sort((one, other) => other.databases.length - one.databases.length);
}
