import { create } from "@bufbuild/protobuf";
import { compareVersions } from "../../formats/version.js";
import {
  Plan_FileSchema,
  type Plan_Spec,
  Plan_SpecSchema,
  Plan_VersionOrder,
} from "../../gen/rollwright/v1/plan_pb.js";
import type { PreviewPlanRequest } from "../../gen/rollwright/v1/plan_preview_pb.js";
import type { Change } from "../../runner/job.js";
import { sheetName } from "../../store/resource-names.js";
import { checkFiles } from "../plans/check-plan.js";
import { invalidField } from "../refusal.js";
import { prepareSheet } from "../sheets/prepare-sheet.js";
import { parseTarget } from "../target-pattern.js";

export interface Files {
  /** In running order. */
  readonly changes: [Change, ...Change[]];
  loadContent(sheetSha256: string): Promise<Buffer>;
}

export interface Creation {
  readonly instanceId: string;
  readonly name: string;
}

/** Checks the files as storing them and making a plan would. */
export async function readFiles(projectId: string, request: PreviewPlanRequest): Promise<Files> {
  const versionOrder = request.textOrder ? Plan_VersionOrder.TEXT : Plan_VersionOrder.NUMERIC;
  const contents = new Map<string, Buffer>();
  const changes: Change[] = [];

  for (const [index, { content, version, path, repeatable }] of request.files.entries()) {
    const bytes = Buffer.from(content.buffer, content.byteOffset, content.byteLength);
    const { sha256: sheetSha256, checksum } = await prepareSheet(`files[${index}].content`, bytes);
    const file = { version, path, repeatable, sheetSha256, checksum };

    contents.set(sheetSha256, bytes);
    changes.push({ ...file, task: `preview/${index}`, versionOrder, again: request.again });
  }

  const files = changes.map(({ version, path, repeatable, sheetSha256 }) =>
    create(Plan_FileSchema, {
      version,
      path,
      repeatable,
      sheet: sheetName(projectId, sheetSha256),
    }),
  );
  checkFiles("files", files, versionOrder);

  const versioned = changes
    .filter(({ version }) => version)
    .sort((one, other) => compareVersions(one.version, other.version, versionOrder));
  const [first, ...rest] = [...versioned, ...changes.filter(({ version }) => !version)];
  if (!first) throw invalidField("files", "give at least one file");

  return { changes: [first, ...rest], loadContent: async (hash) => contents.get(hash) as Buffer };
}

export function readCreations({ newDatabases }: PreviewPlanRequest): Creation[] {
  return newDatabases.map((text, index) => {
    const field = `new_databases[${index}]`;
    const { instance, database } = parseTarget(field, text);
    if (instance.length > 1 || database.length > 1) {
      throw invalidField(field, "name one database, not a pattern");
    }

    return { instanceId: instance.join(""), name: database.join("") };
  });
}

export function specOf({ instanceId, name }: Creation): Plan_Spec {
  const value = { target: `instances/${instanceId}`, database: name };

  return create(Plan_SpecSchema, { config: { case: "createDatabaseConfig", value } });
}
