import type { SchemaObject, SnapshotFormat } from "../../runner/schema/snapshot.js";
import { type Cluster, OWN_OPAQUE_ID, unexpectedReply } from "./cluster.js";
import { HISTORY_INDEX } from "./definition.js";
import { entriesAt, field, isObject, listAt, textAt } from "./json.js";
import { byGeneration, mergeGenerations, seriesOf } from "./rolling-indices.js";
import { isTransient } from "./server-error.js";

/** The settings that people choose. Others tell of an index's birth, place or health. */
const STABLE_SETTING =
  /^index\.(?:(?:analysis|similarity|sort|mapping|query)\.|max_|(?:number_of_shards|number_of_replicas|auto_expand_replicas|refresh_interval|default_pipeline|final_pipeline|codec|mode|knn|lifecycle\.name)$)/;
const SEARCH_PIPELINE = "index.search.default_pipeline";
const TIMESTAMP = /^(?:created|modified)_date(?:_millis)?$/;
const BUILT_IN = /^(?:\.|xpack_monitoring_)/;
/** OpenSearch starts one of each every day, for its audit log and its query insights. */
const DAILY_INDEX = /^(?:security-auditlog|top_queries)-\d{4}\./;

type Named = readonly [name: string, definition: unknown];

/** What users define in a cluster. Hidden things, the server's own and managed indices are left out. */
export async function readSchema(
  cluster: Cluster,
  format: SnapshotFormat,
): Promise<SchemaObject[]> {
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

  const ownStreams = listAt(streams, "data_streams").filter(
    (stream) => field(stream, "hidden") !== true && !isManaged(stream),
  );
  const ownIndices = entriesAt(indices).filter(isOwnIndex);
  const definitions = [
    ...describeAll("index template", unwrap(templates, "index_template")),
    ...describeAll("component template", unwrap(components, "component_template")),
    ...describeAll("legacy template", entriesAt(legacy)),
    ...describeAll("pipeline", entriesAt(pipelines)),
    ...describeAll(
      "data stream",
      ownStreams.map((stream) => [textAt(stream, "name"), { template: field(stream, "template") }]),
    ),
  ];

  const described =
    format === 1
      ? ownIndices
      : [
          ...(await foldSeries(cluster, ownIndices)),
          ...(await foldStreams(cluster, ownStreams, indices)),
        ];

  return [
    ...described.flatMap((index) => describeIndex(index, format)),
    ...definitions,
    ...(format === 1 ? [] : await readSearchObjects(cluster)),
  ];
}

async function foldSeries(cluster: Cluster, indices: readonly Named[]): Promise<Named[]> {
  const folded: Named[] = [];
  const series = new Map<string, Named[]>();

  for (const index of indices) {
    const name = seriesOf(...index);
    if (name === undefined) folded.push(index);
    else series.set(name, [...(series.get(name) ?? []), index]);
  }

  for (const [name, members] of series) {
    const sorted = members.toSorted(([a], [b]) => byGeneration(a, b));
    const generations = sorted.map(([, index]) => index);
    const next = await simulate(cluster, "_simulate_index", sorted.at(-1)?.[0] ?? "");
    folded.push([name, mergeGenerations(generations, next)]);
  }

  return folded;
}

async function foldStreams(
  cluster: Cluster,
  streams: readonly unknown[],
  indices: unknown,
): Promise<Named[]> {
  const folded: Named[] = [];

  for (const stream of streams) {
    const name = textAt(stream, "name");
    if (BUILT_IN.test(name)) continue;

    const generations = listAt(stream, "indices").map((each) =>
      field(indices, textAt(each, "index_name")),
    );
    const next = await simulate(cluster, "_simulate", textAt(stream, "template"));
    folded.push([name, mergeGenerations(generations, next)]);
  }

  return folded;
}

/** What a template gives a new index. Nothing if none applies, or it cannot be applied. */
async function simulate(cluster: Cluster, api: string, name: string): Promise<unknown> {
  const path = `/_index_template/${api}/${encodeURIComponent(name)}`;

  // Not `cluster.ask`, which takes the status 500 of a conflict between aliases for an outage.
  const reply = await cluster.client.ask({ method: "POST", path, opaqueId: OWN_OPAQUE_ID });
  if (isTransient(reply)) throw unexpectedReply(`read ${path}`, reply);

  return field(reply.json, "template");
}

/** These need privileges of their own, so an account without them still gets the rest. */
async function readSearchObjects(cluster: Cluster): Promise<SchemaObject[]> {
  const readKind = async (
    kind: string,
    path: string,
    ...keys: string[]
  ): Promise<SchemaObject[]> => {
    const reply = await cluster.ask("GET", path);
    if (reply.status === 200) return describeAll(kind, entriesAt(reply.json, ...keys));
    if (reply.status === 404) return [];
    if (reply.status !== 401 && reply.status !== 403) throw unexpectedReply(`read ${path}`, reply);

    return [{ kind, name: "*", definition: "", isIncomplete: true }];
  };

  const scripts = "/_cluster/state/metadata?filter_path=error,metadata.stored_scripts";
  return [
    ...(await readKind("stored script", scripts, "metadata", "stored_scripts")),
    ...(hasSearchPipelines(cluster) ? await readKind("search pipeline", "/_search/pipeline") : []),
  ];
}

/** They came in OpenSearch 2.9. Its first major version can pass for 7.10.2. */
function hasSearchPipelines({ product: { name, version } }: Cluster): boolean {
  return name === "OpenSearch" && !/^(?:1\.|2\.[0-8]\.|7\.10\.2$)/.test(version);
}

/** An empty list comes as 404, and Elasticsearch's `oss` flavour has no data streams. */
async function read(cluster: Cluster, path: string): Promise<unknown> {
  if (path === "/_data_stream" && cluster.product.flavor === "oss") return {};

  const reply = await cluster.ask("GET", path);
  const isAnswer = [200, 404].includes(reply.status) && !textAt(reply.json, "error", "type");
  if (!isAnswer || !isObject(reply.json)) throw unexpectedReply(`read ${path}`, reply);

  return reply.json;
}

function isOwnIndex([name, index]: Named): boolean {
  const hasLifecycle = entriesAt(index, "settings").some(([key]) =>
    key.endsWith(".rollover_alias"),
  );

  return !(
    name.startsWith(".") ||
    name === HISTORY_INDEX ||
    DAILY_INDEX.test(name) ||
    hasLifecycle
  );
}

function describeIndex([name, index]: Named, format: SnapshotFormat): SchemaObject[] {
  const isStable = (key: string): boolean =>
    STABLE_SETTING.test(key) || (format > 1 && key === SEARCH_PIPELINE);

  // The number of replicas then follows the number of nodes.
  const expands = /-/.test(textAt(index, "settings", "index.auto_expand_replicas"));
  const chosen = entriesAt(index, "settings").filter(
    ([key]) => isStable(key) && !(expands && key === "index.number_of_replicas"),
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
