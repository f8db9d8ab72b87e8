import { inArray } from "drizzle-orm";
import type { Engine } from "../../gen/rollwright/v1/engine_pb.js";
import type { Db } from "../db.js";
import { instance } from "../schema/instance.js";
import { engineNamed } from "./read-instances.js";

export async function enginesOf(db: Db, instanceIds: string[]): Promise<Engine[]> {
  if (instanceIds.length === 0) return [];

  const rows = await db
    .select({ engine: instance.engine })
    .from(instance)
    .where(inArray(instance.id, instanceIds));
  return rows.map((row) => engineNamed(row.engine));
}
