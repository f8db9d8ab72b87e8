// The history is a hidden index with one document for each row. A row that a search misses would make
// its file run again, so a read fails unless the cluster says that its answer is complete.

import type { HistoryRow } from "../../runner/history/rows.js";
import { ConnectionLost } from "../../runner/session.js";
import { type StoredRow, toDocument, toHistoryRow } from "../kits/stored-history.js";
import { findUnplaced } from "./allocation.js";
import { type Cluster, type Product, unexpectedReply } from "./cluster.js";
import type { Reply } from "./connection.js";
import { HISTORY_INDEX } from "./definition.js";
import { entriesAt, field, listAt, numberAt, textAt } from "./json.js";
import { describeReply, errorTypeOf, tidy } from "./server-error.js";

export const INDEX_PATH = `/${HISTORY_INDEX}`;
export const LOCK_PATH = `${INDEX_PATH}/_doc/lock`;

const PAGE_ROWS = 2_000;
const READ = `read the history in ${HISTORY_INDEX}`;
const WRITE = `write the history in ${HISTORY_INDEX}`;
const SEARCH = `${INDEX_PATH}/_search?allow_partial_search_results=false&request_cache=false`;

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

/** A search sees only what was refreshed, and the last writer may have died before it could. */
export async function readHistory(cluster: Cluster): Promise<HistoryRow[]> {
  const refreshed = await cluster
    .ask("POST", `${INDEX_PATH}/_refresh`)
    .catch(explainOutage(cluster));
  if (isIndexMissing(refreshed)) return [];
  requireWhole(refreshed);

  const rows: HistoryRow[] = [];

  for (;;) {
    const page = await searchAfter(cluster, rows.at(-1)?.id ?? 0);
    requireWhole(page);

    const hits = listAt(page.json, "hits", "hits");
    rows.push(...hits.map((hit) => toHistoryRow(field(hit, "_source") as StoredRow)));

    // By the count of what is left, which a page that something cut short cannot feign.
    if (field(page.json, "hits", "total", "value") === hits.length) return rows;
    if (hits.length === 0) throw unexpectedReply(READ, page);
  }
}

/** The row's id is its `_id`, so of two writers that read the same history only one succeeds. */
export async function insertRow(cluster: Cluster, row: HistoryRow): Promise<boolean> {
  const path = `${INDEX_PATH}/_doc/${row.id}?op_type=create`;
  const reply = await cluster.ask("PUT", path, toDocument(row));

  if (reply.status === 409) return false;
  if (textAt(reply.json, "result") === "created") return true;

  // Anything but a refusal may have come after the write.
  const error = unexpectedReply(WRITE, reply);
  throw reply.status >= 400 && reply.status !== 408
    ? error
    : new ConnectionLost(error.message, { cause: error });
}

/** A row that stays does no harm, since the newest one of a change gives its state. */
export async function deleteRow(cluster: Cluster, id: number): Promise<void> {
  await cluster.ask("DELETE", `${INDEX_PATH}/_doc/${id}`);
}

async function searchAfter(cluster: Cluster, id: number): Promise<Reply> {
  const body = {
    size: PAGE_ROWS,
    track_total_hits: true,
    query: { range: { id: { gt: id } } },
    sort: [{ id: { order: "asc", unmapped_type: "long" } }],
  };

  // With segment replication a replica lags even after a refresh. Early versions lack the option.
  if (cluster.product.name === "OpenSearch") {
    const reply = await cluster.ask("POST", `${SEARCH}&preference=_primary`, body);
    if (reply.status !== 400) return reply;
  }

  return cluster.ask("POST", SEARCH, body);
}

/** A shard that is away counts as neither failed nor successful, and the status may still be 200. */
function requireWhole(reply: Reply): void {
  const { status, json } = reply;
  if (status !== 200) throw unexpectedReply(READ, reply);

  const isWhole =
    numberAt(json, "_shards", "successful") > 0 &&
    numberAt(json, "_shards", "failed") === 0 &&
    field(json, "timed_out") !== true &&
    field(json, "terminated_early") !== true;

  if (!isWhole) throw new ConnectionLost(`cannot ${READ}: its shard did not answer in full`);
}

export function isIndexMissing(reply: Reply): boolean {
  return reply.status === 404 && errorTypeOf(reply) === "index_not_found_exception";
}

/** For the `catch` of a read that got no answer: names the history's shard, if that is the cause. */
export function explainOutage(cluster: Cluster): (cause: unknown) => Promise<never> {
  return async (cause) => {
    const unplaced = await findUnplaced(cluster, HISTORY_INDEX);
    if (!unplaced) throw cause;

    throw new (unplaced.isForbidden ? Error : ConnectionLost)(unplaced.reason, { cause });
  };
}

/**
 * A template can give the index an alias, through which a delete by query would reach the history.
 * No request can opt out of that, so aliases are removed afterwards. Gives a warning if any was found.
 */
export async function removeAliases(cluster: Cluster): Promise<string | undefined> {
  const { json } = await cluster.ask("GET", `${INDEX_PATH}/_alias`);
  const aliases = entriesAt(json, HISTORY_INDEX, "aliases").map(([name]) => name);
  if (aliases.length === 0) return undefined;

  const reply = await cluster.ask("DELETE", `${INDEX_PATH}/_alias/*`);
  const found = `${HISTORY_INDEX} had the alias ${tidy(aliases.join(", "))}, through which the history could be deleted`;

  return reply.status === 200
    ? `${found}. Rollwright took its index out of the alias`
    : `${found}. Remove it with DELETE ${INDEX_PATH}/_alias/*, since Rollwright could not: ${describeReply(reply)}`;
}

/** It must come before any write, which would otherwise create a visible index by itself. */
export async function createHistoryIndex(cluster: Cluster): Promise<void> {
  const create = (more?: object): Promise<Reply> =>
    cluster.ask("PUT", `${INDEX_PATH}?wait_for_active_shards=0`, {
      settings: { ...settingsFor(cluster.product), ...more },
      mappings: MAPPINGS,
    });

  let reply = await create();

  const zones = Number(UNEVEN_COPIES.exec(textAt(reply.json, "error", "reason"))?.[1]);
  if (zones > 1) reply = await create({ "index.auto_expand_replicas": `0-${zones - 1}` });

  if (reply.status === 200 || errorTypeOf(reply) === "resource_already_exists_exception") return;
  throw unexpectedReply(`create the index ${HISTORY_INDEX}`, reply);
}

/** A server without index lifecycles refuses their setting. */
function settingsFor({ name, flavor }: Product): object {
  const hasLifecycles = name === "Elasticsearch" && flavor === "default";

  return hasLifecycles ? { ...SETTINGS, "index.lifecycle.name": "" } : SETTINGS;
}
