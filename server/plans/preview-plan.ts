import { create } from "@bufbuild/protobuf";
import { compareVersions } from "../../formats/version.js";
import { ConnectionFailure_Reason } from "../../gen/rollwright/v1/instance_pb.js";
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
import { ScriptError } from "../../runner/script.js";
import { TargetError } from "../../runner/target.js";
import { changeOf } from "../../scheduler/executors/migrate.js";
import type { Store } from "../../store/open-store.js";
import { databaseName, sheetName } from "../../store/resource-names.js";
import { readUnrecordedSkips } from "../../store/scheduling/round.js";
import type { Caller } from "../access/caller.js";
import { openSource } from "../databases/ask-each.js";
import type { Dependencies } from "../dependencies.js";
import { inParallel } from "../in-parallel.js";
import { invalidField } from "../refusal.js";
import { parseName, parseTarget } from "../requests/names.js";
import { requireProject } from "../requests/record-errors.js";
import {
  checkOnlineEngines,
  checkOnlineOption,
  requireCreation,
  requireLanguage,
} from "../rollouts/check-abilities.js";
import { refusedScript } from "../rollouts/create-rollout.js";
import { checkTaskCount } from "../rollouts/lay-out-rollout.js";
import { prepareSheet } from "./prepare-sheet.js";
import { findSubjects, type Subject } from "./preview-targets.js";
import { checkCreations, checkFiles } from "./validate-plan.js";

const PAGE_SIZE = 200;
const PARALLEL_INSTANCES = 8;
const PARALLEL_DATABASES = 4;

interface Survey {
  readonly job: Omit<PreviewJob, "target" | "isNew" | "skips" | "known">;
  /** Grows, so that the databases of a server that is away do not each wait out a time limit. */
  readonly outages: Map<string, TargetError>;
}

/** Whatever would refuse the whole rollout is thrown before the first message. */
export async function* previewPlan(
  deps: Dependencies,
  caller: Caller,
  request: PreviewPlanRequest,
  signal: AbortSignal,
): AsyncGenerator<PlanPreview> {
  const { store } = deps;
  const { project } = parseName("parent", "projects/{project}", request.parent);
  await requireProject(store.db, project, "parent", caller.projects);

  const files = await readFiles(project, request);
  const { online } = request;
  checkOnlineOption("online", online);
  const creations = readCreations(request);
  await checkCreations(store, caller, project, creations.map(specOf));

  const { subjects, outages } = await findSubjects(deps, project, request.targets, creations);
  checkTaskCount(subjects.length * files.changes.length + creations.length, subjects.length);
  await checkOnlineEngines(deps.runner, online, new Set(subjects.map(({ engine }) => engine)));
  await checkScripts(deps, files, subjects);

  for (const [id, { message: error }] of outages) {
    if (subjects.some(({ instanceId }) => instanceId === id)) continue;
    yield create(PlanPreviewSchema, { databases: [`instances/${id}`], error });
  }

  const { allowOutOfOrder } = request;
  const job = { ...files, allowOutOfOrder, online, signal, workspace: store.workspaceId };

  for (let start = 0; start < subjects.length; start += PAGE_SIZE) {
    yield* await previewPage(deps, { job, outages }, subjects.slice(start, start + PAGE_SIZE));
  }
}

async function checkScripts(
  { runner }: Dependencies,
  files: Files,
  subjects: Subject[],
): Promise<void> {
  for (const engine of new Set(subjects.map((subject) => subject.engine))) {
    const own = subjects.filter((subject) => subject.engine === engine);
    const databases = new Set(own.map(({ name }) => name));

    for (const subject of own.filter(({ isNew }) => isNew)) requireCreation(subject);
    for (const subject of own.slice(0, 1)) requireLanguage(subject, files.changes);

    for (const change of files.changes) {
      const { sheetSha256 } = change;
      const loadContent = (): Promise<Buffer> => files.loadContent(sheetSha256);

      await runner.checkScript({ engine, sheetSha256, databases, loadContent }).catch((error) => {
        throw error instanceof ScriptError ? refusedScript(nameOf(change), error) : error;
      });
    }
  }
}

async function previewPage(
  { store, runner }: Dependencies,
  { job, outages }: Survey,
  subjects: Subject[],
): Promise<PlanPreview[]> {
  const skipsById = await readSkips(store, subjects);
  const known: PreviewJob["known"] = new Map();
  const groups = new Map<string, PlanPreview>();
  const instanceIds = [...new Set(subjects.map((subject) => subject.instanceId))];

  const byInstance = await inParallel(instanceIds, PARALLEL_INSTANCES, async (instanceId) => {
    const { source, maxConnections } = await openSource(store, instanceId);
    const limit = Math.min(maxConnections || PARALLEL_DATABASES, PARALLEL_DATABASES);

    async function ask({
      id,
      name,
      isNew = false,
    }: Subject): Promise<(Preview & { create: boolean }) | { error: string }> {
      job.signal.throwIfAborted();
      const outage = outages.get(instanceId);
      if (outage) return { error: outage.message };

      try {
        const target = { ...source, database: name };
        const skips = skipsById.get(id) ?? [];
        return {
          ...(await runner.preview({ ...job, target, isNew, skips, known })),
          create: isNew,
        };
      } catch (error) {
        if (!(error instanceof TargetError)) throw error;
        if (error.reason === ConnectionFailure_Reason.UNREACHABLE) outages.set(instanceId, error);

        return { error: error.message };
      }
    }

    const own = subjects.filter((subject) => subject.instanceId === instanceId);
    return inParallel(own, limit, async (subject) => ({ subject, answer: await ask(subject) }));
  });

  for (const { subject, answer } of byInstance.flat()) {
    const key = JSON.stringify(answer);
    const group = groups.get(key) ?? create(PlanPreviewSchema, answer);

    group.databases.push(databaseName(subject.instanceId, subject.name));
    groups.set(key, group);
  }
  return [...groups.values()];
}

async function readSkips(
  store: Store,
  subjects: Subject[],
): Promise<Map<number | undefined, Skip[]>> {
  const ids = subjects.flatMap(({ id }) => id ?? []);
  const byDatabase = new Map<number | undefined, Skip[]>();

  for (const task of await readUnrecordedSkips(store.db, ids)) {
    const change = changeOf(await store.plans.getExisting(task.planId), task);
    const skips = byDatabase.get(task.databaseId) ?? [];

    skips.push({ ...change, skippedBy: task.skippedBy });
    byDatabase.set(task.databaseId, skips);
  }
  return byDatabase;
}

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
