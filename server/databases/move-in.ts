// Baseline and adopt. Both record versions as applied without running them, so that Rollwright can
// take over a database that already has a schema.

import { compareVersions, isNumericVersion } from "../../formats/version.js";
import { Role } from "../../gen/rollwright/v1/access_pb.js";
import type {
  AdoptDatabaseRequest,
  BaselineDatabaseRequest,
} from "../../gen/rollwright/v1/database_service_pb.js";
import { Plan_VersionOrder } from "../../gen/rollwright/v1/plan_pb.js";
import type { Adoption } from "../../runner/moving-in/adopt.js";
import {
  type MoveJob,
  MoveRefused,
  type Recorded,
  TargetBusy,
} from "../../runner/moving-in/record.js";
import type { DatabaseRecord } from "../../store/databases/databases.js";
import { requiresApproval } from "../../store/environments.js";
import type { Store } from "../../store/open-store.js";
import { sheetHash } from "../../store/resource-names.js";
import { loadSheet } from "../../store/sheets/sheet-store.js";
import type { Caller } from "../access/caller.js";
import type { Dependencies } from "../dependencies.js";
import { checkFiles, findChecksums } from "../plans/validate-plan.js";
import { invalidField, quote, Reason, refusal } from "../refusal.js";
import { openTarget } from "./ask-each.js";

export async function baselineDatabase(
  deps: Dependencies,
  caller: Caller,
  database: DatabaseRecord,
  request: BaselineDatabaseRequest,
): Promise<Recorded> {
  checkVersion(request);
  const job = await prepareJob(deps, caller, database, request);

  return deps.runner.baseline({ ...job, version: request.version }).catch(rethrowAsRefusal);
}

export async function adoptDatabase(
  deps: Dependencies,
  caller: Caller,
  database: DatabaseRecord,
  request: AdoptDatabaseRequest,
): Promise<Adoption> {
  const job = await prepareJob(deps, caller, database, request);
  const loadContent = (sha256: string): Promise<Buffer> => loadSheet(deps.store.sheets, sha256);

  return deps.runner.adopt({ ...job, table: request.table, loadContent }).catch(rethrowAsRefusal);
}

/** A wrong version would skip migrations permanently, so nothing is guessed. */
function checkVersion({ version, versionOrder, files }: BaselineDatabaseRequest): void {
  if (versionOrder !== Plan_VersionOrder.TEXT && !isNumericVersion(version)) {
    throw invalidField(
      "version",
      `${quote(version)} is not numbers separated by . _ or -; give it with no prefix or description`,
    );
  }

  const versions = files.map((file) => file.version).filter((each) => each !== "");
  const isKnown = versions.some((each) => compareVersions(each, version, versionOrder) === 0);
  if (files.length === 0 || isKnown) return;

  const example = versions[0] ? `, such as ${quote(versions[0])}` : "";
  throw invalidField(
    "version",
    `no file has the version ${quote(version)}; give the version of the last file that was applied to the database${example}`,
  );
}

async function prepareJob(
  { store }: Dependencies,
  caller: Caller,
  database: DatabaseRecord,
  { files, versionOrder, validateOnly }: BaselineDatabaseRequest | AdoptDatabaseRequest,
): Promise<MoveJob> {
  if (!validateOnly) await requireApprover(store, caller, database);

  const uses = checkFiles("files", files, versionOrder);
  const checksums = await findChecksums(store.db, uses, caller.projects);

  return {
    target: await openTarget(store, database),
    files: files.map(({ version, path, repeatable, sheet }) => {
      const sheetSha256 = sheetHash(sheet);
      return { version, path, repeatable, sheetSha256, checksum: checksums.get(sheetSha256) ?? "" };
    }),
    versionOrder,
    requestedBy: caller.name,
    workspace: store.workspaceId,
    validateOnly,
  };
}

/** Recording a version as applied has the effect of a skip, which also needs an approval. */
async function requireApprover(
  store: Store,
  caller: Caller,
  database: DatabaseRecord,
): Promise<void> {
  if (caller.role >= Role.RELEASER || !(await requiresApproval(store.db, database.environmentId)))
    return;

  throw refusal(
    Reason.ROLE_TOO_LOW,
    `environments/${database.environmentId} requires approval, so this needs a RELEASER or ADMIN`,
  );
}

function rethrowAsRefusal(error: unknown): never {
  if (!(error instanceof MoveRefused || error instanceof TargetBusy)) throw error;

  const reason = error instanceof TargetBusy ? Reason.DATABASE_BUSY : Reason.HISTORY_CONFLICT;
  throw refusal(reason, `${error.message}. Nothing was recorded.`, { cause: error });
}
