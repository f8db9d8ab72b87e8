import { create } from "@bufbuild/protobuf";
import { type Duration, durationFromMs } from "@bufbuild/protobuf/wkt";
import type { ServiceImpl } from "@connectrpc/connect";
import {
  type Project,
  ProjectSchema,
  type ProjectService,
} from "../../gen/rollwright/v1/project_service_pb.js";
import {
  createProject,
  listProjects,
  type ProjectRow,
  type ProjectSettings,
  updateProject,
} from "../../store/projects.js";
import { reviewLimits } from "../../store/scheduling/commands.js";
import { callerOf } from "../access/caller.js";
import type { Dependencies } from "../dependencies.js";
import { invalidField } from "../refusal.js";
import { applyMask, creationMask, type Mask, readMask } from "../requests/field-mask.js";
import { checkId, parseId } from "../requests/names.js";
import { readPage } from "../requests/paging.js";
import { requireProject } from "../requests/record-errors.js";

export function createProjectService({
  store: { db },
}: Dependencies): ServiceImpl<typeof ProjectService> {
  return {
    async createProject(request) {
      const id = checkId("project_id", request.projectId);
      const settings = settingsOf(request.project, creationMask(ProjectSchema));

      return toProject(await createProject(db, id, settings));
    },

    async getProject({ name }, context) {
      const project = parseId("name", "project", name);
      return toProject(await requireProject(db, project, "name", callerOf(context).projects));
    },

    async listProjects(request, context) {
      const { items, nextPageToken } = await readPage<ProjectRow, [string]>(request, {
        start: [""],
        fetch: ([afterId], limit) => listProjects(db, callerOf(context).projects, afterId, limit),
        keyOf: (row) => [row.id],
      });

      return { projects: items.map(toProject), nextPageToken };
    },

    async updateProject(request, context) {
      const name = request.project?.name ?? "";
      const project = parseId("project.name", "project", name);
      const mask = readMask(ProjectSchema, request.updateMask);
      const changes = settingsOf(request.project, mask);

      await requireProject(db, project, "project.name", callerOf(context).projects);
      const row = await updateProject(db, project, changes);
      if (mask.has("parallel_tasks_per_rollout")) await reviewLimits(db);
      return toProject(row);
    },
  };
}

function settingsOf(requested: Project | undefined, mask: Mask): ProjectSettings {
  const project = applyMask("project", ProjectSchema, requested, mask);
  const { title, parallelTasksPerRollout, lockTimeout, lockRetries } = project;

  return {
    ...(mask.has("title") && { title }),
    ...(mask.has("parallel_tasks_per_rollout") && { parallelTasksPerRollout }),
    ...(mask.has("lock_timeout") && { lockTimeoutMs: lockTimeout ? toMs(lockTimeout) : null }),
    ...(mask.has("lock_retries") && { lockRetries: lockRetries ?? null }),
  };
}

/** Rounds up, because a very short wait must not become 0, which waits for ever. */
function toMs({ seconds, nanos }: Duration): number {
  if (nanos < 0 || nanos >= 1e9) {
    throw invalidField("project.lock_timeout", "nanos must be from 0 to 999,999,999");
  }
  return Number(seconds) * 1000 + Math.ceil(nanos / 1e6);
}

function toProject(row: ProjectRow): Project {
  return create(ProjectSchema, {
    name: `projects/${row.id}`,
    title: row.title,
    parallelTasksPerRollout: row.parallelTasksPerRollout,
    lockTimeout: durationFromMs(row.lockTimeoutMs),
    lockRetries: row.lockRetries,
  });
}
