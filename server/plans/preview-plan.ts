import { create } from "@bufbuild/protobuf";
import { compareVersions } from "../../formats/version.js";
import {
  Plan_FileSchema,
  type Plan_Spec,
  Plan_SpecSchema,
  Plan_VersionOrder,
} from "../../gen/rollwright/v1/plan_pb.js";
import {
  type PlanPreview,
  PlanPreviewSchema,
  type PreviewPlanRequest,
} from "../../gen/rollwright/v1/plan_preview_pb.js";
import type { Change, Skip } from "../../runner/history/rows.js";
import type { Preview, PreviewJob } from "../../runner/migration/dry-run.js";
import { nameOf } from "../../runner/migration/report.js";
import { changeOf } from "../../scheduler/executors/migrate.js";
import type { DatabaseKey } from "../../store/databases/databases.js";
import type { Store } from "../../store/open-store.js";
import { databaseName, sheetName } from "../../store/resource-names.js";
import { readUnrecordedSkips } from "../../store/scheduling/round.js";
import type { Caller } from "../access/caller.js";
import { askEach, type Outages } from "../databases/ask-each.js";
import type { Dependencies } from "../dependencies.js";
import { invalidField } from "../refusal.js";
import { parseTarget } from "../requests/names.js";
import { requireParent } from "../requests/record-errors.js";
import {
  checkOnlineEngines,
  checkOnlineOption,
  requireCreation,
  requireLanguage,
} from "../rollouts/check-abilities.js";
import { checkScript } from "../rollouts/create-rollout.js";
import { findPreviewTargets, type PreviewTarget } from "../rollouts/find-targets.js";
import { checkTaskCount } from "../rollouts/lay-out-rollout.js";
import { prepareSheet } from "./prepare-sheet.js";
import { checkCreations, checkFiles } from "./validate-plan.js";

/** Results are sent after this many databases, so that a large fleet shows progress. */
const PAGE_SIZE = 200;

/** The part of a job that is the same for every database. */
type SharedJob = Omit<PreviewJob, "target" | "isNew" | "skips" | "known">;

type Result = (Preview & { create: boolean }) | { error: string };

/**
 * A dry run. It makes the checks of CreateSheet, CreatePlan and CreateRollout first, so anything that
 * would refuse the whole rollout is thrown before the first message.
 */
export async function* previewPlan(
  deps: Dependencies,
  caller: Caller,
  request: PreviewPlanRequest,
  signal: AbortSignal,
): AsyncGenerator<PlanPreview> {
  const { store } = deps;
  const project = await requireParent(store.db, request.parent, caller.projects);

  const files = await readFiles(project, request);
  const { online } = request;
  checkOnlineOption("online", online);
  const creations = readCreations(request);
  await checkCreations(store, caller, project, creations.map(specOf));

  const { databases, outages } = await findPreviewTargets(
    deps,
    project,
    request.targets,
    creations,
  );
  checkTaskCount(databases.length * files.changes.length + creations.length, databases.length);
  await checkOnlineEngines(deps.runner, online, new Set(databases.map(({ engine }) => engine)));
  await checkScripts(deps, files, databases);

  for (const [id, { message: error }] of outages) {
    if (databases.some(({ instanceId }) => instanceId === id)) continue;
    yield create(PlanPreviewSchema, { databases: [`instances/${id}`], error });
  }

  const { allowOutOfOrder } = request;
  const job = { ...files, allowOutOfOrder, online, signal, workspace: store.workspaceId };

  for (let start = 0; start < databases.length; start += PAGE_SIZE) {
    yield* await previewPage(deps, job, outages, databases.slice(start, start + PAGE_SIZE));
  }
}

async function checkScripts(
  { runner }: Dependencies,
  files: Files,
  databases: PreviewTarget[],
): Promise<void> {
  for (const engine of new Set(databases.map((database) => database.engine))) {
    const own = databases.filter((database) => database.engine === engine);
    const names = new Set(own.map(({ name }) => name));

    for (const database of own.filter(({ isNew }) => isNew)) requireCreation(database);
    for (const database of own.slice(0, 1)) requireLanguage(database, files.changes);

    for (const change of files.changes) {
      const { sheetSha256 } = change;
      const loadContent = (): Promise<Buffer> => files.loadContent(sheetSha256);

      const check = { engine, sheetSha256, databases: names, loadContent };
      await checkScript(runner, nameOf(change), check);
    }
  }
}

/** Databases with the same result share one message. */
async function previewPage(
  { store, runner }: Dependencies,
  job: SharedJob,
  outages: Outages,
  databases: PreviewTarget[],
): Promise<PlanPreview[]> {
  const skipsById = await readSkips(store, databases);
  const known: PreviewJob["known"] = new Map();

  const results = await askEach<PreviewTarget, [PreviewTarget, Result]>(store, databases, {
    signal: job.signal,
    outages,
    async ask(database, target) {
      const { id, isNew = false } = database;
      const skips = skipsById.get(id) ?? [];
      const preview = await runner.preview({ ...job, target, isNew, skips, known });

      return [database, { ...preview, create: isNew }];
    },
    onFailure: (database, error) => [database, { error: error.message }],
  });

  const groups = new Map<string, PlanPreview>();
  for (const [{ instanceId, name }, result] of results) {
    const key = JSON.stringify(result);
    const group = groups.get(key) ?? create(PlanPreviewSchema, result);

    group.databases.push(databaseName(instanceId, name));
    groups.set(key, group);
  }
  return [...groups.values()];
}

/** A skip reaches a database's history only with its next run, so a dry run asks the store. */
async function readSkips(
  store: Store,
  databases: PreviewTarget[],
): Promise<Map<number | undefined, Skip[]>> {
  const ids = databases.flatMap(({ id }) => id ?? []);
  const byDatabase = new Map<number | undefined, Skip[]>();

  for (const task of await readUnrecordedSkips(store.db, ids)) {
    const change = changeOf(await store.plans.getExisting(task.planId), task);
    const skips = byDatabase.get(task.databaseId) ?? [];

    skips.push({ ...change, skippedBy: task.skippedBy });
    byDatabase.set(task.databaseId, skips);
  }
  return byDatabase;
}

interface Files {
  /** In running order. */
  readonly changes: [Change, ...Change[]];
  loadContent(sheetSha256: string): Promise<Buffer>;
}

/** Checks the files as storing them and making a plan would. */
async function readFiles(projectId: string, request: PreviewPlanRequest): Promise<Files> {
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

  const files = changes.map((change) =>
    create(Plan_FileSchema, { ...change, sheet: sheetName(projectId, change.sheetSha256) }),
  );
  checkFiles("files", files, versionOrder);

  const versioned = changes
    .filter(({ version }) => version)
    .sort((one, other) => compareVersions(one.version, other.version, versionOrder));
  const [first, ...rest] = [...versioned, ...changes.filter(({ version }) => !version)];
  if (!first) throw invalidField("files", "give at least one file");

  return { changes: [first, ...rest], loadContent: async (hash) => contents.get(hash) as Buffer };
}

function readCreations({ newDatabases }: PreviewPlanRequest): DatabaseKey[] {
  return newDatabases.map((text, index) => {
    const field = `new_databases[${index}]`;
    const { instance, database } = parseTarget(field, text);
    if (instance.length > 1 || database.length > 1) {
      throw invalidField(field, "name one database, not a pattern");
    }

    return { instanceId: instance.join(""), name: database.join("") };
  });
}

function specOf({ instanceId, name }: DatabaseKey): Plan_Spec {
  const value = { target: `instances/${instanceId}`, database: name };

  return create(Plan_SpecSchema, { config: { case: "createDatabaseConfig", value } });
}
