import { durationFromMs, durationMs } from "@bufbuild/protobuf/wkt";
import { type Project, ProjectSchema, paginate } from "../../client/index.js";
import { idOf } from "../../client/names.js";
import { MAX_BATCH_ITEMS } from "../../client/paginate.js";
import { maskOf } from "../arguments/update-mask.js";
import { connect } from "../connect.js";
import type { Context } from "../context.js";
import { jsonOf } from "../terminal/format.js";
import { table } from "../terminal/table.js";
import type { Line } from "../terminal/text.js";

interface ProjectOptions {
  title?: string;
  parallelLimit?: number;
  /** In milliseconds. */
  lockTimeout?: number;
  lockRetries?: number;
}

export async function listProjects({ output, env }: Context): Promise<void> {
  const { projects } = await connect(env);
  const pages = paginate(
    (pageToken) => projects.listProjects({ pageSize: MAX_BATCH_ITEMS, pageToken }),
    (page) => page.projects,
  );
  const all: Project[] = [];
  for await (const project of pages) all.push(project);

  output.result({ projects: all.map((each) => jsonOf(ProjectSchema, each)) }, tableOf(all));
}

export async function saveProject(
  { output, env }: Context,
  verb: "add" | "set",
  name: string,
  { title, parallelLimit, lockTimeout, lockRetries }: ProjectOptions,
): Promise<void> {
  const values = {
    title,
    parallelTasksPerRollout: parallelLimit,
    lockTimeout: lockTimeout === undefined ? undefined : durationFromMs(lockTimeout),
    lockRetries,
  };
  const updateMask = verb === "set" ? maskOf(values) : undefined;

  const { projects } = await connect(env);
  const saved = updateMask
    ? await projects.updateProject({ project: { name, ...values }, updateMask })
    : await projects.createProject({ projectId: name.slice("projects/".length), project: values });

  output.result({ project: jsonOf(ProjectSchema, saved) }, tableOf([saved]));
}

function tableOf(projects: Project[]): Line[] {
  const rows = projects.map(
    ({ name, title, parallelTasksPerRollout, lockTimeout, lockRetries }) => {
      const timeoutMs = lockTimeout ? durationMs(lockTimeout) : 0;

      return [
        idOf(name),
        String(parallelTasksPerRollout || "none"),
        timeoutMs > 0 ? `${timeoutMs / 1_000}s` : "none",
        String(lockRetries ?? ""),
        title,
      ];
    },
  );

  return table(rows, ["PROJECT", "PARALLEL LIMIT", "LOCK TIMEOUT", "LOCK RETRIES", "TITLE"]);
}
