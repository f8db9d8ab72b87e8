import { and, asc, desc, eq, type SQL, sql } from "drizzle-orm";
import type { Rollout_State } from "../../gen/rollwright/v1/rollout_pb.js";
import type { Db } from "../connection/connect.js";
import { inPage, type PlanPage, type StoredPlan } from "../plans.js";
import { plan, rollout, stage } from "../schema/rollout.js";
import { taskRunWarning } from "../schema/task-run.js";
import { environment } from "../schema/workspace.js";

export type StoredStage = typeof stage.$inferSelect & { readonly requiresApproval: boolean };

export interface StoredRollout
  extends Pick<StoredPlan, "projectId" | "title" | "creator" | "failureLimit"> {
  readonly planId: number;
  readonly createTime: Date;
  readonly state: keyof typeof Rollout_State;
  readonly warningCount: number;
  readonly stages: StoredStage[];
}

export async function readRollout(
  db: Db,
  projectId: string,
  planId: number,
): Promise<StoredRollout | undefined> {
  const [found] = await select(db, and(eq(plan.id, planId), eq(plan.projectId, projectId)), 1);
  return found;
}

export function listRollouts(db: Db, page: PlanPage): Promise<StoredRollout[]> {
  return select(db, inPage(page), page.limit);
}

/** One statement, so that a state and its counts come from the same moment. */
async function select(db: Db, filter: SQL | undefined, limit: number): Promise<StoredRollout[]> {
  const page = db
    .select({
      planId: plan.id,
      projectId: plan.projectId,
      title: plan.title,
      creator: plan.creator,
      failureLimit: plan.failureLimit,
      createTime: rollout.createTime,
      state: sql<StoredRollout["state"]>`scheduler.rollout_state(${plan.id})`.as("state"),
      warningCount: db.$count(taskRunWarning, eq(taskRunWarning.planId, plan.id)).as("warnings"),
    })
    .from(plan)
    .innerJoin(rollout, eq(rollout.planId, plan.id))
    .where(filter)
    .orderBy(desc(plan.id))
    .limit(limit)
    .as("page");

  const rows = await db
    .select()
    .from(page)
    .innerJoin(stage, eq(stage.planId, page.planId))
    .innerJoin(environment, eq(environment.id, stage.environmentId))
    .orderBy(desc(page.planId), asc(stage.position));

  const rollouts = new Map<number, StoredRollout>();
  for (const row of rows) {
    const found = rollouts.get(row.page.planId) ?? { ...row.page, stages: [] };
    found.stages.push({ ...row.stage, requiresApproval: row.environment.requiresApproval });
    rollouts.set(found.planId, found);
  }
  return [...rollouts.values()];
}
