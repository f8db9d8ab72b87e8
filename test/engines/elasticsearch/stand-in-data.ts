// biome-ignore lint/suspicious/noExplicitAny: the stand-in handles whatever JSON a test sends
export type Json = any;

export interface Answer {
  status: number;
  body?: Json;
  headers?: Record<string, string>;
}

interface Stored {
  _source: Json;
  _seq_no: number;
  _primary_term: number;
}

export interface Index {
  settings: Record<string, string>;
  mappings: Json;
  aliases: Record<string, Json>;
  documents: Map<string, Stored>;
  /** What a search sees. Nothing refreshes by itself. */
  refreshed: Map<string, Stored>;
  nextSequence: number;
}

const ONE_SHARD = { total: 1, successful: 1, failed: 0 };
export const ACKNOWLEDGED = { status: 200, body: { acknowledged: true } };

const MAX_RESULT_WINDOW = 10_000;

/** An exception, in the shape that both products print. */
export class Refusal extends Error {
  constructor(
    readonly status: number,
    readonly type: string,
    reason: string,
  ) {
    super(reason);
  }

  get error() {
    return { type: this.type, reason: this.message };
  }

  get answer(): Answer {
    const { status, error } = this;
    return { status, body: { error: { root_cause: [error], ...error }, status } };
  }
}

/** Indices and their documents. */
export class Data {
  readonly indices = new Map<string, Index>();
  /** Among how many zones an index's copies must divide evenly, as OpenSearch can demand. */
  zones = 1;
  /** Whether a replica fails each write, which the primary has made all the same. */
  losesReplicas = false;
  private generatedIds = 0;

  index(name: string): Index {
    const index = this.indices.get(name);
    if (!index) throw new Refusal(404, "index_not_found_exception", `no such index [${name}]`);

    return index;
  }

  create(name: string, { settings = {}, mappings = {}, aliases = {} }: Json = {}): Index {
    if (this.indices.has(name)) {
      throw new Refusal(400, "resource_already_exists_exception", `index [${name}] already exists`);
    }

    const replicas = flatten(settings)["index.auto_expand_replicas"]?.split("-")[1];
    if (replicas && (Number(replicas) + 1) % this.zones !== 0) {
      const reason = `Validation Failed: 1: expected max cap on auto expand to be a multiple of total awareness attributes [${this.zones}];`;
      throw new Refusal(400, "illegal_argument_exception", reason);
    }

    const born = { "index.uuid": crypto.randomUUID(), "index.creation_date": `${Date.now()}` };
    const index = {
      settings: { "index.number_of_shards": "1", ...born, ...flatten(settings) },
      mappings,
      aliases,
      documents: new Map(),
      refreshed: new Map(),
      nextSequence: 0,
    };

    this.indices.set(name, index);
    return index;
  }

  get(name: string, id: string): Answer {
    const stored = this.index(name).documents.get(id);
    const body = { _index: name, _id: id, found: Boolean(stored), ...stored };

    return { status: stored ? 200 : 404, body };
  }

  /** Like the servers, it creates a missing index even for a write that it then refuses. */
  write(name: string, given: string | undefined, source: Json, options: Json = {}): Answer {
    const index = this.indices.get(name) ?? this.create(name);
    const id = given ?? `generated-${++this.generatedIds}`;
    const existed = index.documents.has(id);

    checkVersion(index, id, options);
    checkNumbers(index, id, source);

    const version = { _seq_no: index.nextSequence++, _primary_term: 1 };
    index.documents.set(id, { _source: source, ...version });
    if (options.refresh !== undefined) this.refresh(name);

    const result = existed ? "updated" : "created";
    const _shards = this.losesReplicas ? { total: 2, successful: 1, failed: 1 } : ONE_SHARD;
    const body = { _index: name, _id: id, result, _shards, ...version };
    return { status: existed ? 200 : 201, body };
  }

  delete(name: string, id: string, options: Json = {}): Answer {
    const index = this.index(name);
    checkVersion(index, id, options);

    const found = index.documents.delete(id);
    const version = { _seq_no: index.nextSequence++, _primary_term: 1 };
    const result = found ? "deleted" : "not_found";

    return { status: found ? 200 : 404, body: { _id: id, result, _shards: ONE_SHARD, ...version } };
  }

  refresh(name: string): Answer {
    const index = this.index(name);
    index.refreshed = new Map(index.documents);

    // On a single node, the replica is neither a success nor a failure.
    return { status: 200, body: { _shards: { total: 2, successful: 1, failed: 0 } } };
  }

  matching(name: string, query: Json = { match_all: {} }) {
    const all = [...this.index(name).refreshed].map(([_id, { _source }]) => ({ _id, _source }));
    if (query.match_all) return all;

    const [[key, wanted] = []] = Object.entries<Json>(query.range ?? query.term ?? {});
    if (!key) throw new Refusal(400, "parsing_exception", `unknown query [${Object.keys(query)}]`);

    return all.filter(({ _source }) =>
      query.range ? _source[key] > wanted.gt : _source[key] === wanted,
    );
  }

  search(name: string, { query, size = 10, sort = [], track_total_hits }: Json = {}): Answer {
    if (size > MAX_RESULT_WINDOW) {
      throw new Refusal(400, "illegal_argument_exception", "Result window is too large");
    }

    const hits = this.matching(name, query);
    const [key] = Object.keys(sort[0] ?? {});
    if (key) hits.sort((a, b) => a._source[key] - b._source[key]);

    const value = track_total_hits ? hits.length : Math.min(hits.length, MAX_RESULT_WINDOW);
    const total = { value, relation: value === hits.length ? "eq" : "gte" };
    const found = { total, hits: hits.slice(0, size) };
    return { status: 200, body: { took: 1, timed_out: false, _shards: ONE_SHARD, hits: found } };
  }

  bulk(defaultIndex: string | undefined, lines: Json[]): Answer {
    const items = [];

    for (let next = 0; next < lines.length; ) {
      const [[action, metadata] = ["", {}]] = Object.entries<Json>(lines[next++]);
      const { _index = defaultIndex, _id } = metadata;
      const source = action === "delete" ? undefined : lines[next++];

      const { status, body } = attempt(() => {
        if (action === "delete") return this.delete(_index, _id);
        if (action !== "update") return this.write(_index, _id, source, { op_type: action });

        const stored = (this.indices.get(_index) ?? this.create(_index)).documents.get(_id);
        if (!stored) throw new Refusal(404, "document_missing_exception", `[${_id}]: missing`);
        return this.write(_index, _id, { ...stored._source, ...source.doc });
      });
      items.push({ [action]: { _index, ...body, status } });
    }

    const errors = items.some((item) => Object.values(item)[0].error);
    return { status: 200, body: { errors, took: 1, items } };
  }
}

export function attempt(work: () => Answer): Answer {
  try {
    return work();
  } catch (error) {
    if (error instanceof Refusal) return error.answer;
    throw error;
  }
}

export function flatten(settings: Json, prefix = ""): Record<string, string> {
  return Object.fromEntries(
    Object.entries<Json>(settings).flatMap(([key, value]) => {
      const name = (prefix + key).replace(/^(?!index\b)/, "index.");
      const isGroup = typeof value === "object" && !Array.isArray(value);

      return isGroup ? Object.entries(flatten(value, `${name}.`)) : [[name, String(value)]];
    }),
  );
}

function checkVersion(index: Index, id: string, { op_type, if_seq_no, if_primary_term }: Json) {
  const stored = index.documents.get(id);
  const differs =
    if_seq_no !== undefined &&
    (`${stored?._seq_no}` !== if_seq_no || `${stored?._primary_term}` !== if_primary_term);

  if (differs || (op_type === "create" && stored)) {
    throw new Refusal(409, "version_conflict_engine_exception", `[${id}]: version conflict`);
  }
}

function checkNumbers({ mappings }: Index, id: string, source: Json): void {
  for (const [name, value] of Object.entries<Json>(source)) {
    if (mappings.properties?.[name]?.type !== "long" || !Number.isNaN(Number(value))) continue;

    const reason = `failed to parse field [${name}] of type [long] in document with id '${id}'. Preview of field's value: '${value}'`;
    throw new Refusal(400, "mapper_parsing_exception", reason);
  }
}
