import type { SchemaObject } from "../../runner/schema/snapshot.js";
import { type Cluster, unexpectedReply } from "./cluster.js";
import { HISTORY_INDEX } from "./definition.js";
import { entriesAt, field, isObject, listAt, textAt } from "./json.js";

/** The settings that people choose. Others tell of an index's birth, place or health. */
const STABLE_SETTING =
  /^index\.(?:(?:analysis|similarity|sort|mapping|query)\.|max_|(?:number_of_shards|number_of_replicas|auto_expand_replicas|refresh_interval|default_pipeline|final_pipeline|codec|mode|knn|lifecycle\.name)$)/;
const TIMESTAMP = /^(?:created|modified)_date(?:_millis)?$/;
const BUILT_IN = /^(?:\.|xpack_monitoring_)/;
/** OpenSearch starts one of each every day, for its audit log and its query insights. */
const DAILY_INDEX = /^(?:security-auditlog|top_queries)-\d{4}\./;

type Named = readonly [name: string, definition: unknown];

/** What users define in a cluster. Hidden things, the server's own and rolling indices are left out. */
export async function readSchema(cluster: Cluster): Promise<SchemaObject[]> {
  const [indices, templates, components, legacy, pipelines, streams] = await Promise.all(
    [
      "/*?expand_wildcards=open,closed&flat_settings=true",
      "/_index_template",
      "/_component_template",
      "/_template",
      "/_ingest/pipeline",
      "/_data_stream",
    ].map((path) => read(cluster, path)),
  );

  const streamTemplates = listAt(streams, "data_streams")
    .filter((stream) => field(stream, "hidden") !== true && !isManaged(stream))
    .map((stream): Named => [textAt(stream, "name"), { template: field(stream, "template") }]);

  return [
    ...entriesAt(indices).flatMap(describeIndex),
    ...describeAll("index template", unwrap(templates, "index_template")),
    ...describeAll("component template", unwrap(components, "component_template")),
    ...describeAll("legacy template", entriesAt(legacy)),
    ...describeAll("pipeline", entriesAt(pipelines)),
    ...describeAll("data stream", streamTemplates),
  ];
}

/** An empty list comes as 404, and Elasticsearch's `oss` flavour has no data streams. */
async function read(cluster: Cluster, path: string): Promise<unknown> {
  if (path === "/_data_stream" && cluster.product.flavor === "oss") return {};

  const reply = await cluster.ask("GET", path);
  const isAnswer = [200, 404].includes(reply.status) && !textAt(reply.json, "error", "type");
  if (!isAnswer || !isObject(reply.json)) throw unexpectedReply(`read ${path}`, reply);

  return reply.json;
}

function describeIndex([name, index]: Named): SchemaObject[] {
  const settings = entriesAt(index, "settings");
  const rolls = DAILY_INDEX.test(name) || settings.some(([key]) => key.endsWith(".rollover_alias"));
  if (name.startsWith(".") || name === HISTORY_INDEX || rolls) return [];

  // The number of replicas then follows the number of nodes.
  const expands = /-/.test(textAt(index, "settings", "index.auto_expand_replicas"));
  const chosen = settings.filter(
    ([key]) => STABLE_SETTING.test(key) && !(expands && key === "index.number_of_replicas"),
  );
  const mappings = field(index, "mappings");
  const definition = { settings: Object.fromEntries(chosen), mappings: withoutFields(mappings) };

  return [
    describe("index", name, definition),
    ...describeFields(name, mappings),
    ...entriesAt(index, "aliases").map(([alias, rules]) =>
      describe("alias", `${alias} of ${name}`, rules),
    ),
  ];
}

function describeFields(parent: string, mapping: unknown): SchemaObject[] {
  return entriesAt(mapping, "properties").flatMap(([name, inner]) => [
    describe("field", `${parent}.${name}`, withoutFields(inner)),
    ...describeFields(`${parent}.${name}`, inner),
  ]);
}

function describeAll(kind: string, all: readonly Named[]): SchemaObject[] {
  return all
    .filter(([name, definition]) => !BUILT_IN.test(name) && !isManaged(definition))
    .map(([name, definition]) => {
      const lasting = entriesAt(definition).filter(([key]) => !TIMESTAMP.test(key));
      return describe(kind, name, Object.fromEntries(lasting));
    });
}

function unwrap(reply: unknown, key: string): Named[] {
  return listAt(reply, `${key}s`).map((each) => [textAt(each, "name"), field(each, key)]);
}

function isManaged(definition: unknown): boolean {
  return field(definition, "_meta", "managed") === true;
}

function withoutFields(mapping: unknown): object {
  return Object.fromEntries(entriesAt(mapping).filter(([key]) => key !== "properties"));
}

/** With sorted keys, since the servers keep many of these in maps of no fixed order. */
function describe(kind: string, name: string, value: unknown): SchemaObject {
  const definition = JSON.stringify(value, (_, inner: unknown) =>
    isObject(inner) ? Object.fromEntries(entriesAt(inner).sort(byKey)) : inner,
  );

  return { kind, name, definition };
}

function byKey([a]: Named, [b]: Named): number {
  return a < b ? -1 : 1;
}
