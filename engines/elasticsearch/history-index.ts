import { type Cluster, cannot, type Product } from "./cluster.js";
import type { Reply } from "./exchange.js";
import { textAt } from "./json.js";
import { HISTORY_INDEX } from "./names.js";
import { errorTypeOf } from "./replies/server-error.js";

export const INDEX_PATH = `/${HISTORY_INDEX}`;

/**
 * Templates for `*` pass a hidden index by. Against narrower ones, whatever could lose, alter or
 * hide a row is stated, since a request's own settings win over a template's.
 */
const SETTINGS = {
  "index.hidden": true,
  "index.number_of_shards": 1,
  "index.auto_expand_replicas": "0-2",
  "index.write.wait_for_active_shards": 1,
  "index.translog.durability": "request",
  "index.default_pipeline": "_none",
  "index.final_pipeline": "_none",
  "index.max_result_window": 10_000,
};

const MAPPINGS = {
  dynamic: false,
  _source: { enabled: true },
  _routing: { required: false },
  properties: {
    id: { type: "long" },
    version: { type: "keyword", ignore_above: 1_024 },
    path: { type: "keyword", ignore_above: 1_024 },
    state: { type: "keyword" },
    recorded_at: { type: "date" },
  },
};

/** OpenSearch can be set to refuse an index whose copies do not divide evenly among its zones. */
const UNEVEN_COPIES = /multiple of total awareness attributes \[(\d+)\]/;

export function isIndexMissing(reply: Reply): boolean {
  return reply.status === 404 && errorTypeOf(reply) === "index_not_found_exception";
}

/** It must come before any write, which would otherwise create a visible index by itself. */
export async function createHistoryIndex(cluster: Cluster): Promise<void> {
  const create = (more?: object): Promise<Reply> =>
    cluster.ask("PUT", INDEX_PATH, {
      settings: { ...settingsFor(cluster.product), ...more },
      mappings: MAPPINGS,
    });

  let reply = await create();

  const zones = Number(UNEVEN_COPIES.exec(textAt(reply.json, "error", "reason"))?.[1]);
  if (zones > 1) reply = await create({ "index.auto_expand_replicas": `0-${zones - 1}` });

  if (reply.status === 200 || errorTypeOf(reply) === "resource_already_exists_exception") return;
  throw cannot(`create the index ${HISTORY_INDEX}`, reply);
}

/** A server without index lifecycles refuses their setting. */
function settingsFor({ name, flavor }: Product): object {
  const hasLifecycles = name === "Elasticsearch" && flavor === "default";

  return hasLifecycles ? { ...SETTINGS, "index.lifecycle.name": "" } : SETTINGS;
}
