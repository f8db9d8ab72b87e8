import { fromJson, toJson } from "@bufbuild/protobuf";
import { and, desc, eq, inArray, lt, type SQL } from "drizzle-orm";
import { LRUCache } from "lru-cache";
import {
  type Plan_ChangeDatabaseConfig,
  type Plan_File,
  type Plan_Spec,
  Plan_SpecSchema,
} from "../gen/rollwright/v1/plan_pb.js";
import type { Db } from "./connection/connect.js";
import { plan } from "./schema/rollout.js";

const CACHED_PLANS = 1000;
const CACHED_BYTES = 32 * 1024 * 1024;

type Row = typeof plan.$inferSelect;

export interface StoredPlan extends Omit<Row, "specs"> {
  readonly specs: readonly Plan_Spec[];
}

/** A page of plans or rollouts, newest first. `projectIds` undefined means every project. */
export interface PlanPage {
  readonly projectIds: readonly string[] | undefined;
  readonly before: number;
  readonly limit: number;
}

export interface PlanStore {
  create(draft: Omit<StoredPlan, "id" | "createTime">): Promise<StoredPlan>;
  /** Cached, since a plan never changes and each of its runs needs it. */
  get(id: number): Promise<StoredPlan | undefined>;
  /** For an id that came from the store itself. */
  getExisting(id: number): Promise<StoredPlan>;
  list(page: PlanPage): Promise<StoredPlan[]>;
}

export function createPlanStore(db: Db): PlanStore {
  const cache = new LRUCache<number, StoredPlan>({ max: CACHED_PLANS, maxSize: CACHED_BYTES });

  function remember(row: Row): StoredPlan {
    const stored = fromRow(row);
    cache.set(row.id, stored, { size: JSON.stringify(row).length });
    return stored;
  }

  async function get(id: number): Promise<StoredPlan | undefined> {
    const cached = cache.get(id);
    if (cached) return cached;

    const [row] = await db.select().from(plan).where(eq(plan.id, id));
    return row && remember(row);
  }

  return {
    get,

    async getExisting(id) {
      const stored = await get(id);
      if (!stored) throw new Error(`plan ${id} is referred to but does not exist`);
      return stored;
    },

    async create(draft) {
      const specs = draft.specs.map((spec) => toJson(Plan_SpecSchema, spec));
      const rows = await db
        .insert(plan)
        .values({ ...draft, specs })
        .returning({ id: plan.id, createTime: plan.createTime });
      const [created] = rows as [(typeof rows)[number]];
      return remember({ ...draft, ...created, specs });
    },

    async list(page) {
      const rows = await db
        .select()
        .from(plan)
        .where(inPage(page))
        .orderBy(desc(plan.id))
        .limit(page.limit);
      return rows.map(fromRow);
    },
  };
}

export function inPage({ projectIds, before }: PlanPage): SQL | undefined {
  return and(lt(plan.id, before), projectIds && inArray(plan.projectId, [...projectIds]));
}

/** Where a task's file is in its plan. */
export interface FilePosition {
  readonly spec: number;
  readonly file: number;
}

export function fileAt(
  stored: StoredPlan,
  position: FilePosition,
): { config: Plan_ChangeDatabaseConfig; file: Plan_File } | undefined {
  const config = stored.specs[position.spec]?.config;
  if (config?.case !== "changeDatabaseConfig") return undefined;

  const file = config.value.files[position.file];
  return file && { config: config.value, file };
}

function fromRow(row: Row): StoredPlan {
  // During a rolling upgrade, a newer replica may have written fields that this one lacks. The rest
  // can still be shown. `requiredFeatures` keeps this replica from acting on it.
  const specs = row.specs.map((spec) =>
    fromJson(Plan_SpecSchema, spec, { ignoreUnknownFields: true }),
  );
  return { ...row, specs };
}
