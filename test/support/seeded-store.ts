import { create } from "@bufbuild/protobuf";
import { Plan_SpecSchema } from "../../gen/rollwright/v1/plan_pb.js";
import { layOutRollout, type Reached } from "../../server/rollouts/lay-out-rollout.js";
import type { Store } from "../../store/open-store.js";
import { insertRollout } from "../../store/rollouts/insert-rollout.js";
import type { TaskRange } from "../../store/rollouts/read-tasks.js";
import { runTasks } from "../../store/scheduling/commands.js";

const SHEET = "00".repeat(32);

export type SeededDatabase = Omit<Reached, "specs">;

/** Records an instance and its databases that exist nowhere, for work on the scheduler alone. */
export async function seedInstance(
  { db }: Store,
  instanceId: string,
  { databases = 1, maxConnections = 0, environment = "prod" } = {},
): Promise<SeededDatabase[]> {
  await db.$client`
    insert into instance (id, engine, environment_id, default_project_id, max_connections)
    values (${instanceId}, 'POSTGRES', ${environment}, 'default', ${maxConnections})`;
  const rows = await db.$client<{ id: number; name: string }[]>`
    insert into database (instance_id, name, project_id)
    select ${instanceId}, 'd' || lpad(n::text, 6, '0'), 'default'
    from generate_series(1, ${databases}::int) as n
    returning id, name`;

  const environmentPosition = environment === "test" ? 100 : 200;
  return rows.map((row) => ({
    ...row,
    instanceId,
    environmentId: environment,
    environmentPosition,
  }));
}

/** A rollout of `files` versions to each of the databases. Nothing is queued yet. */
export async function seedRollout(
  store: Store,
  databases: readonly SeededDatabase[],
  files = 1,
  failureLimit = 0,
): Promise<TaskRange> {
  await store.db.$client`
    insert into sheet_blob values (decode(${SHEET}, 'hex'), '') on conflict do nothing`;
  const value = {
    files: Array.from({ length: files }, (_, index) => ({
      sheet: `projects/default/sheets/${SHEET}`,
      version: String(index + 1),
    })),
  };
  const specs = [create(Plan_SpecSchema, { config: { case: "changeDatabaseConfig", value } })];
  const plan = await store.plans.create({
    requiredFeatures: [],
    projectId: "default",
    title: "",
    specs,
    failureLimit,
    checksums: { [SHEET]: SHEET },
    creator: "tokens/admin",
  });

  const reached = databases.map((database) => ({ ...database, specs: [0] }));
  await insertRollout(store.db, plan.id, layOutRollout(specs, reached));
  return { planId: plan.id, first: 1, last: databases.length * files };
}

export function queue(store: Store, range: TaskRange, runTime?: Date) {
  return runTasks(store.db, range, {
    taskIds: [],
    runTime,
    askedBy: "tokens/admin",
  });
}
