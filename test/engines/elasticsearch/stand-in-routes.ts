import {
  ACKNOWLEDGED,
  type Answer,
  attempt,
  type Data,
  flatten,
  type Json,
  Refusal,
} from "./stand-in-data.js";
import type { Tasks } from "./stand-in-tasks.js";

export const PRODUCTS = {
  elasticsearch: { version: { number: "8.15.3", build_flavor: "default" } },
  "elasticsearch-oss": { version: { number: "7.10.2", build_flavor: "oss" } },
  opensearch: { version: { distribution: "opensearch", number: "2.17.1" } },
  "opensearch-1": { version: { distribution: "opensearch", number: "1.3.19" } },
};

export type ProductName = keyof typeof PRODUCTS;

export interface Call {
  /** The path's segments that stand where the route has a name in braces. */
  names: string[];
  query: Record<string, string>;
  json: Json;
  lines: Json[];
  opaqueId?: string;
}

/** Its methods and path, then the parameters that it takes. */
type Route = [signature: string, answer: (call: Call) => Answer | Promise<Answer>];

const CONDITIONS = "refresh if_seq_no if_primary_term";
const BATCHES = "refresh wait_for_completion conflicts";

export function createRoutes(product: ProductName, roles: string[], data: Data, tasks: Tasks) {
  const isOpenSearch = product.startsWith("opensearch");
  const tagline = isOpenSearch
    ? "The OpenSearch Project: https://opensearch.org/"
    : "You Know, for Search";
  const whoAmI = isOpenSearch ? "/_plugins/_security/authinfo" : "/_security/_authenticate";

  const routes: Route[] = [
    ["GET /", () => ok({ name: "node-1", ...PRODUCTS[product], tagline })],
    [`GET ${whoAmI}`, () => ok({ roles })],
    ["GET /_tasks group_by", ({ opaqueId }) => tasks.list(opaqueId)],
    ["GET /_tasks/{id}", ({ names }) => tasks.get(`${names[0]}`)],
    ["POST /_tasks/{id}/_cancel", ({ names }) => tasks.cancel(`${names[0]}`)],
    ...definitionRoutes(product),
    ...documentRoutes(product, data),
    ...batchRoutes(data, tasks),
    ...indexRoutes(product, data),
  ];

  return routes;
}

function definitionRoutes(product: ProductName): Route[] {
  const kinds = ["_index_template", "_component_template", "_template", "_ingest/pipeline"];
  const streams: Route = ["GET /_data_stream", () => ok({ data_streams: [] })];

  const routes = kinds.flatMap((kind): Route[] => {
    const all = new Map<string, Json>();
    const key = kind.slice(1);

    function list(): Answer {
      const wrapped = Array.from(all, ([name, definition]) => ({ name, [key]: definition }));
      if (key.endsWith("_template")) return ok({ [`${key}s`]: wrapped });

      return {
        status: all.size > 0 || key === "template" ? 200 : 404,
        body: Object.fromEntries(all),
      };
    }

    function put({ names: [name = ""], json }: Call): Answer {
      all.set(name, { ...json, modified_date_millis: performance.now() });
      return ACKNOWLEDGED;
    }

    return [
      [`GET /${kind}`, list],
      [`PUT /${kind}/{name}`, put],
    ];
  });

  return product === "elasticsearch-oss" ? routes : [...routes, streams];
}

function documentRoutes(product: ProductName, data: Data): Route[] {
  function search({ names: [index = ""], query, json }: Call): Answer {
    if (query.preference === "_primary" && product !== "opensearch") {
      throw new Refusal(400, "illegal_argument_exception", "no Preference for [_primary]");
    }
    return data.search(index, json);
  }

  function searchMany({ lines }: Call): Answer {
    const headers = lines.filter((_, position) => position % 2 === 0);
    const responses = headers.map(({ index }, position) => {
      const { status, body } = attempt(() => data.search(index, lines[position * 2 + 1]));
      return { ...body, status };
    });

    return ok({ took: 1, responses });
  }

  const write = ({ names: [index = "", id], query, json }: Call) =>
    data.write(index, id, json, query);
  const bulk = ({ names: [index], lines }: Call) => data.bulk(index, lines);

  return [
    ["POST,PUT /_bulk refresh", bulk],
    ["POST,PUT /{index}/_bulk refresh", bulk],
    ["GET,POST /_msearch", searchMany],
    ["POST /{index}/_doc refresh", write],
    [`PUT,POST /{index}/_doc/{id} op_type ${CONDITIONS}`, write],
    ["GET /{index}/_doc/{id}", ({ names: [index = "", id = ""] }) => data.get(index, id)],
    [
      `DELETE /{index}/_doc/{id} ${CONDITIONS}`,
      ({ names: [index = "", id = ""], query }) => data.delete(index, id, query),
    ],
    ["GET,POST /{index}/_refresh", ({ names: [index = ""] }) => data.refresh(index)],
    ["GET,POST /{index}/_search allow_partial_search_results request_cache preference", search],
  ];
}

function batchRoutes(data: Data, tasks: Tasks): Route[] {
  function inBatches(action: string, call: Call, from: string, change: (hit: Json) => Answer) {
    const waits = call.query.wait_for_completion !== "false";

    return tasks.run(`indices:data/write/${action}`, call.opaqueId, waits, (isCanceled) => {
      const hits = data.matching(from, (call.json?.source ?? call.json)?.query);
      const body: Json = { timed_out: false, total: hits.length, failures: [] };
      if (isCanceled) return ok({ ...body, canceled: "by user request" });

      for (const hit of hits) {
        const { status, body: reply } = attempt(() => change(hit));

        if (reply.error) body.failures.push({ id: hit._id, cause: reply.error, status });
        else body[reply.result] = (body[reply.result] ?? 0) + 1;
      }
      return { status: body.failures[0]?.status ?? 200, body };
    });
  }

  function reindex(call: Call) {
    const { source, dest } = call.json;

    return inBatches("reindex", call, source.index, ({ _id, _source }) =>
      data.write(dest.index, _id, _source, dest),
    );
  }

  function updateByQuery(call: Call) {
    const [index = ""] = call.names;

    return inBatches("update/byquery", call, index, (hit) =>
      data.write(index, hit._id, hit._source),
    );
  }

  function executePolicy({ query, opaqueId }: Call) {
    const waits = query.wait_for_completion !== "false";

    return tasks.run("policy_execution", opaqueId, waits, () =>
      ok({ status: { phase: "COMPLETE" } }),
    );
  }

  return [
    ["PUT,POST /_enrich/policy/{name}/_execute wait_for_completion", executePolicy],
    [`POST /_reindex ${BATCHES}`, reindex],
    [`POST /{index}/_update_by_query ${BATCHES}`, updateByQuery],
  ];
}

function indexRoutes(product: ProductName, data: Data): Route[] {
  function create({ names: [index = ""], json }: Call): Answer {
    if ("index.lifecycle.name" in flatten(json?.settings ?? {}) && product !== "elasticsearch") {
      throw new Refusal(
        400,
        "illegal_argument_exception",
        "unknown setting [index.lifecycle.name]",
      );
    }

    data.create(index, json);
    return ok({ acknowledged: true, shards_acknowledged: true, index });
  }

  function remove({ names: [index = ""] }: Call): Answer {
    data.index(index);
    data.indices.delete(index);
    return ACKNOWLEDGED;
  }

  function describe({ names: [pattern = ""] }: Call): Answer {
    const visible = [...data.indices].filter(
      ([, index]) => index.settings["index.hidden"] !== "true",
    );
    const found = pattern === "*" ? visible : [[pattern, data.index(pattern)] as const];

    return ok(
      Object.fromEntries(
        found.map(([name, { aliases, mappings, settings }]) => [
          name,
          { aliases, mappings, settings },
        ]),
      ),
    );
  }

  function putMapping({ names: [index = ""], json }: Call): Answer {
    const { mappings } = data.index(index);

    for (const [name, { type }] of Object.entries<Json>(json.properties ?? {})) {
      const was = mappings.properties?.[name]?.type ?? type;
      const reason = `mapper [${name}] cannot be changed from type [${was}] to [${type}]`;
      if (was !== type) throw new Refusal(400, "illegal_argument_exception", reason);
    }

    mappings.properties = { ...mappings.properties, ...json.properties };
    return ACKNOWLEDGED;
  }

  function updateAliases({ json }: Call): Answer {
    for (const { add, remove } of json.actions) data.index((add ?? remove).index);

    const action_results = json.actions.map(({ add, remove }: Json) => {
      const { index, alias } = add ?? remove;
      const { aliases } = data.index(index);
      const missing = new Refusal(404, "aliases_not_found_exception", `aliases [${alias}] missing`);
      if (remove && !aliases[alias]) return { status: 404, error: missing.error };

      if (add) aliases[alias] = {};
      else delete aliases[alias];
      return { status: 200 };
    });

    const errors = action_results.some(({ error }: Json) => error);
    return ok({ acknowledged: true, errors, ...(errors && { action_results }) });
  }

  return [
    ["POST /_aliases", updateAliases],
    ["PUT /{index}", create],
    ["DELETE /{index}", remove],
    ["GET,HEAD /{index} expand_wildcards flat_settings", describe],
    ["PUT,POST /{index}/_mapping", putMapping],
  ];
}

function ok(body: Json): Answer {
  return { status: 200, body };
}
