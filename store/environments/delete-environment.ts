import { Code, ConnectError } from "@connectrpc/connect";
import { eq } from "drizzle-orm";
import type { Db } from "../db.js";
import { databaseName, rolloutName } from "../resource-names.js";
import { database, instance } from "../schema/instance.js";
import { plan } from "../schema/plan.js";
import { stage } from "../schema/rollout.js";
import { environment } from "../schema/workspace.js";
import { holdEnvironment } from "./environments.js";

export function deleteEnvironment(db: Db, id: string): Promise<void> {
  return db.transaction(async (transaction) => {
    await holdEnvironment(transaction, "name", id, "update");

    const use = await describeUse(transaction, id);
    if (use)
      throw new ConnectError(`environments/${id} is in use by ${use}`, Code.FailedPrecondition);

    await transaction.delete(environment).where(eq(environment.id, id));
  });
}

/** A rollout comes first, because moving instances and databases would not help then. */
async function describeUse(db: Pick<Db, "select">, id: string): Promise<string | undefined> {
  const [staged] = await db
    .select({ projectId: plan.projectId, planId: plan.id })
    .from(stage)
    .innerJoin(plan, eq(plan.id, stage.planId))
    .where(eq(stage.environmentId, id))
    .limit(1);
  if (staged) return `${rolloutName(staged.projectId, staged.planId)}, whose record needs it`;

  const [server] = await db.select().from(instance).where(eq(instance.environmentId, id)).limit(1);
  if (server) {
    const remedy = server.deleteTime ? "undelete it and move it" : "move it";
    return `instances/${server.id}; ${remedy} to another environment first`;
  }

  const [moved] = await db.select().from(database).where(eq(database.environmentId, id)).limit(1);
  return (
    moved && `${databaseName(moved.instanceId, moved.name)}; move it to another environment first`
  );
}
