import { sql } from "drizzle-orm";
import type { Db } from "../connection/connect.js";
import type { FilePosition } from "../plans.js";
import { rollout, stage, type task } from "../schema/rollout.js";

export interface Step extends FilePosition {
  readonly type: (typeof task.$inferSelect)["type"];
  readonly sheetSha256: string | undefined;
}

export interface Lane {
  readonly stage: number;
  readonly databaseId: number;
  readonly firstTaskId: number;
}

export interface StageLayout {
  readonly environmentId: string;
  readonly firstTaskId: number;
  total: number;
  databaseCount: number;
}

/** A rollout's tasks as a product of lanes and steps, which only the database multiplies out. */
export interface RolloutLayout {
  readonly stages: readonly StageLayout[];
  /** Lanes that take the same steps. */
  readonly groups: readonly { readonly steps: readonly Step[]; readonly lanes: readonly Lane[] }[];
}

/** Writes all of a rollout or nothing. Of racing calls for one plan, the first one counts. */
export async function insertRollout(
  db: Db,
  planId: number,
  layout: RolloutLayout,
  knownFeatures: string[] = [],
): Promise<void> {
  await db.transaction(async (transaction) => {
    const created = await transaction
      .insert(rollout)
      .values({ planId, knownFeatures })
      .onConflictDoNothing()
      .returning();
    if (created.length === 0) return;

    await transaction
      .insert(stage)
      .values(layout.stages.map((each, position) => ({ ...each, planId, position })));

    for (const { steps, lanes } of layout.groups) {
      await transaction.execute(sql`
        insert into task (plan_id, id, stage, database_id, spec, file, type, sheet_sha256)
        select ${planId}, lane."firstTaskId" + step.place - 1, lane.stage, lane."databaseId",
          step.spec, step.file, step.type, decode(step.sheet, 'hex')
        from jsonb_to_recordset(${JSON.stringify(lanes)}::jsonb)
            as lane(stage int, "databaseId" int, "firstTaskId" int),
          lateral (
            select * from rows from (
              jsonb_to_recordset(${JSON.stringify(steps)}::jsonb)
                as (spec int, file int, type text, "sheetSha256" text)
            ) with ordinality as step(spec, file, type, sheet, place)
          ) as step`);
    }
  });
}
