import { isDeepStrictEqual } from "node:util";
import { type Document, Long, ObjectId } from "mongodb";
import { CommandError, type Request } from "./wire.js";

const FIRST_BATCH = 101;
const GENERIC = ["$db", "$readPreference", "lsid", "comment", "maxTimeMS"];

/** The fields of each command that is modelled. Those that list `writeConcern` take one. */
const FIELDS: Record<string, string[]> = {
  insert: ["documents", "ordered", "writeConcern"],
  update: ["updates", "ordered", "writeConcern"],
  delete: ["deletes", "ordered", "writeConcern"],
  create: ["validator", "viewOn", "pipeline", "writeConcern"],
  drop: ["writeConcern"],
  createIndexes: ["indexes", "writeConcern"],
  renameCollection: ["to", "writeConcern"],
  find: ["filter", "sort", "batchSize", "readConcern"],
  getMore: ["collection"],
  listCollections: ["filter", "nameOnly", "authorizedCollections"],
  listIndexes: [],
  listDatabases: ["nameOnly", "authorizedDatabases"],
};

interface Collection {
  documents: Document[];
  options: Document;
  indexes: Document[];
}

/** Only equality is modelled, on dotted paths. */
export function matches(document: Document, filter: Document = {}): boolean {
  return Object.entries(filter).every(([path, wanted]) => {
    if (/"\$/.test(JSON.stringify({ [path]: wanted }))) throw new Error(`an operator at ${path}`);

    const found = path.split(".").reduce((value, key) => value?.[key], document);
    return isDeepStrictEqual(found, wanted);
  });
}

/** The stand-in's databases. */
export class Data {
  /** By namespace. */
  readonly collections = new Map<string, Collection>();
  readonly cursors = new Map<number, { ns: string; rest: Document[]; lsid: unknown }>();
  private lastCursor = 0;

  /** Throws a plain error for a command that is not modelled. */
  answer(request: Request): Document {
    const { name, database, body } = request;
    const ns = `${database}.${body[name]}`;
    checkFields(request);

    switch (name) {
      case "insert":
        return this.insert(ns, body);
      case "update":
        return this.update(ns, body.updates);
      case "delete":
        return this.delete(ns, body.deletes);
      case "create":
        return this.create(ns, body);
      case "drop":
        this.collections.delete(ns);
        return {};
      case "createIndexes":
        this.ensure(ns).indexes.push(...body.indexes.map((each: Document) => ({ v: 2, ...each })));
        return {};
      case "renameCollection":
        return this.rename(request);
      case "find":
        return this.open(ns, this.find(ns, body), body);
      case "getMore":
        return this.more(body);
      case "listIndexes":
        return this.open(ns, this.require(ns).indexes, body);
      case "listCollections":
        return this.open(`${database}.$cmd.listCollections`, this.list(database, body), body);
      default: {
        const names = new Set([...this.collections.keys()].map((key) => key.split(".")[0]));
        return { databases: ["admin", "config", "local", ...names].map((name) => ({ name })) };
      }
    }
  }

  open(ns: string, documents: Document[], { batchSize = FIRST_BATCH, lsid }: Document): Document {
    const rest = documents.slice(batchSize);
    const id = rest.length > 0 ? ++this.lastCursor : 0;
    if (id) this.cursors.set(id, { ns, rest, lsid });

    return { cursor: { id: Long.fromNumber(id), ns, firstBatch: documents.slice(0, batchSize) } };
  }

  /** Makes the collection, and its database, if there is none. */
  ensure(ns: string): Collection {
    const indexes = [{ v: 2, key: { _id: 1 }, name: "_id_" }];
    const collection = this.collections.get(ns) ?? { documents: [], options: {}, indexes };
    this.collections.set(ns, collection);

    return collection;
  }

  private require(ns: string): Collection {
    const collection = this.collections.get(ns);
    if (!collection) throw new CommandError(26, "NamespaceNotFound", `ns does not exist: ${ns}`);
    if (!collection.options.viewOn) return collection;

    throw new CommandError(166, "CommandNotSupportedOnView", `${ns} is a view`);
  }

  private insert(ns: string, { documents, ordered = true }: Document): Document {
    const stored = this.ensure(ns).documents;
    const writeErrors = [];
    let n = 0;

    for (const [index, { _id = new ObjectId(), ...fields }] of documents.entries()) {
      if (stored.some((other) => matches(other, { _id }))) {
        const errmsg = `E11000 duplicate key error collection: ${ns} index: _id_`;
        writeErrors.push({ index, code: 11000, errmsg });
        if (ordered) break;
      } else {
        stored.push({ _id, ...fields });
        n++;
      }
    }
    return { n, ...(writeErrors.length > 0 && { writeErrors }) };
  }

  private update(ns: string, updates: Document[]): Document {
    let n = 0;

    for (const [index, { q, u, multi, upsert }] of updates.entries()) {
      // As on a real server, the collection is made before the update is even read.
      if (upsert) this.ensure(ns);
      if (u.$misspelt) {
        return { n, writeErrors: [{ index, code: 9, errmsg: "Unknown modifier: $misspelt" }] };
      }
      if (upsert) throw new Error("an upsert that succeeds");
      if (!u.$set && /"\$/.test(JSON.stringify(u))) throw new Error("an operator other than $set");

      for (const document of this.find(ns, { filter: q }).slice(0, multi ? undefined : 1)) {
        for (const key of u.$set ? [] : Object.keys(document).slice(1)) delete document[key];
        Object.assign(document, u.$set ?? u);
        n++;
      }
    }
    return { n, nModified: n };
  }

  private delete(ns: string, deletes: Document[]): Document {
    const stored = this.collections.get(ns)?.documents ?? [];
    const before = stored.length;

    for (const { q, limit } of deletes) {
      for (const document of this.find(ns, { filter: q }).slice(0, limit || undefined)) {
        stored.splice(stored.indexOf(document), 1);
      }
    }
    return { n: before - stored.length };
  }

  private create(ns: string, { validator, viewOn, pipeline }: Document): Document {
    if (this.collections.has(ns)) throw new CommandError(48, "NamespaceExists", `${ns} exists`);

    this.ensure(ns).options = viewOn ? { viewOn, pipeline } : { ...(validator && { validator }) };
    return {};
  }

  private rename({ database, body }: Request): Document {
    if (database !== "admin") {
      throw new CommandError(13, "Unauthorized", "renameCollection may only be run against admin");
    }

    this.collections.set(body.to, this.require(body.renameCollection));
    this.collections.delete(body.renameCollection);
    return {};
  }

  private find(ns: string, { filter, sort }: Document): Document[] {
    const found = this.collections.get(ns)?.documents.filter((each) => matches(each, filter)) ?? [];
    if (!sort) return found;
    if (!isDeepStrictEqual(sort, { _id: 1 })) throw new Error("a sort other than by _id");

    return found.sort((a, b) => a._id - b._id);
  }

  private more({ getMore: id, lsid }: Document): Document {
    const cursor = this.cursors.get(id);
    if (!cursor) throw new CommandError(43, "CursorNotFound", `cursor id ${id} not found`);
    if (!isDeepStrictEqual(cursor.lsid, lsid)) throw new Error("getMore from another session");

    this.cursors.delete(id);
    return { cursor: { id: Long.ZERO, ns: cursor.ns, nextBatch: cursor.rest } };
  }

  private list(database: string, { filter }: Document): Document[] {
    return [...this.collections]
      .filter(([ns]) => ns.startsWith(`${database}.`))
      .map(([ns, { options }]) => ({
        name: ns.slice(database.length + 1),
        type: options.viewOn ? "view" : "collection",
        options,
      }))
      .filter((each) => matches(each, filter));
  }
}

function checkFields({ name, body }: Request): void {
  const known = FIELDS[name];
  if (!known) throw new Error("no such command is modelled");

  const unknown = Object.keys(body).find((key) => ![name, ...known, ...GENERIC].includes(key));
  if (unknown === "writeConcern") {
    throw new CommandError(72, "InvalidOptions", "Command does not support writeConcern");
  }
  if (unknown) {
    const message = `BSON field '${name}.${unknown}' is an unknown field.`;
    throw new CommandError(40415, "IDLUnknownField", message);
  }
}
