import { ScriptError, type Statement } from "../../../runner/script.js";
import { quoteName } from "./read-value.js";
import { type Fields, listAt, sizeOf, type Value, valueAt } from "./value.js";

/** Of the history and the lock, and of any collection that a later release adds. */
export const OWN_PREFIX = "_rollwright";

/** Stands for the target in a namespace. No database can have this name. */
const TARGET = "$db.";
const MAX_BYTES = 16 * 1024 * 1024;
const FIELD_NAME = /^[A-Za-z]\w*$/;
const SESSION_FIELD = /^(?:lsid|txn\w+|autocommit|startTransaction|stmtIds?)$/;

const READ: CommandKind = { effect: "read", collections: [] };
const DDL: CommandKind = { effect: "catalog", collections: [] };
const ACCOUNTS: CommandKind = { effect: "whole" };
const SEARCH: CommandKind = { effect: "gradual", collections: [], takesNoWriteConcern: true };
/** `mongos` waits for a majority by itself. */
const SHARDING: CommandKind = { ...SEARCH, onAdmin: true };

/** Only commands that are known to stay inside one database, and to be made durable, are sent. */
const CATALOG: ReadonlyMap<string, CommandKind> = new Map(
  Object.entries({
    insert: { effect: "batch", collections: [], list: "documents" },
    update: { effect: "batch", collections: [], list: "updates" },
    delete: { effect: "batch", collections: [], list: "deletes" },
    findAndModify: { effect: "whole", collections: [] },
    aggregate: { ...READ, list: "pipeline", opensCursor: true },

    create: DDL,
    collMod: DDL,
    drop: DDL,
    createIndexes: { ...DDL, list: "indexes" },
    dropIndexes: DDL,
    renameCollection: { effect: "catalog", collections: ["to"], onAdmin: true },
    convertToCapped: DDL,
    cloneCollectionAsCapped: { effect: "catalog", collections: ["toCollection"] },

    createSearchIndexes: { ...SEARCH, list: "indexes" },
    updateSearchIndex: SEARCH,
    dropSearchIndex: SEARCH,

    shardCollection: SHARDING,
    refineCollectionShardKey: SHARDING,
    reshardCollection: SHARDING,

    createUser: ACCOUNTS,
    updateUser: ACCOUNTS,
    dropUser: ACCOUNTS,
    grantRolesToUser: ACCOUNTS,
    revokeRolesFromUser: ACCOUNTS,
    createRole: ACCOUNTS,
    updateRole: ACCOUNTS,
    dropRole: ACCOUNTS,
    grantRolesToRole: ACCOUNTS,
    revokeRolesFromRole: ACCOUNTS,
    grantPrivilegesToRole: ACCOUNTS,
    revokePrivilegesFromRole: ACCOUNTS,

    find: { ...READ, opensCursor: true },
    count: READ,
    distinct: READ,
    listIndexes: { ...READ, opensCursor: true },
    listCollections: { effect: "read", opensCursor: true },
    ping: { effect: "read" },
  } satisfies Record<string, CommandKind>),
);

const WHY_NOT: readonly (readonly [names: RegExp, reason: string])[] = [
  [/^dropDatabase$/, "it would drop the target, and its history with it. Drop collections instead"],
  [
    /^(?:(?:start|commit|abort)Transaction|\w+Sessions?(?:ByPattern)?)$/,
    "each command stands alone, outside any session or transaction",
  ],
  [/^(?:authenticate|logout|sasl\w+)$/, "a sheet runs as the data source's account"],
  [/^(?:getMore|killCursors)$/, "Rollwright reads each cursor to its end by itself"],
  [/^(?:mapReduce|eval)$/i, "write it as an aggregate, with $merge or $out"],
  [/^(?:bulkWrite|applyOps)$/, "it can reach any database. Use insert, update and delete"],
  [/^enableSharding$/, "shardCollection needs none since MongoDB 6.0. Before that, run it by hand"],
  [/^createIndex$/, "the command is createIndexes"],
  [/^(?:insert|update|delete)(?:One|Many)$/, "the commands are insert, update and delete"],
];

/** A command that may be sent. */
export interface Command extends CommandKind {
  readonly name: string;
  readonly fields: Fields;
  /** The collections that it names, the one that it acts on first. */
  readonly named: readonly string[];
}

type Refuse = (reason: string) => never;

/**
 * What a failure can leave behind:
 * - `read`: nothing.
 * - `batch`: some of its writes, of which the reply tells.
 * - `whole`: all of its effect or none.
 * - `catalog`: only what shows in the options, the indexes or the UUID of a collection that it names.
 * - `gradual`: any part of it.
 */
export type Effect = "read" | "batch" | "whole" | "catalog" | "gradual";

export interface CommandKind {
  readonly effect: Effect;
  /** The fields besides the first that name a collection. Undefined if the first names none. */
  readonly collections?: readonly string[];
  /** The array that it cannot do without. */
  readonly list?: string;
  readonly opensCursor?: boolean;
  /** It is sent to `admin`, with the target's name put before each collection's. */
  readonly onAdmin?: boolean;
  /** The server decides when it is durable, and may refuse to be told. */
  readonly takesNoWriteConcern?: boolean;
}

/** Throws a `ScriptError` for a document that is no command, or would break a guarantee. */
export function toCommand(fields: Fields, { line }: Pick<Statement, "line">): Command {
  const [name, ...others] = fields.keys();
  if (name === undefined) throw new ScriptError("an empty document is not a command", line);

  const refuse: Refuse = (reason) => {
    throw new ScriptError(`${quoteName(name)} is refused: ${reason}`, line);
  };
  const kind = CATALOG.get(name) ?? refuse(whyUnknown(name, others));

  for (const key of others) checkField(key, fields.get(key) as Value, refuse);
  checkList(fields, kind, refuse);
  if (sizeOf(fields) > MAX_BYTES) refuse("MongoDB takes at most 16 MiB in a command. Split it");

  const outputs = name === "aggregate" ? outputsOf(fields, refuse) : [];
  const named = [...collectionsOf(name, fields, kind, refuse), ...outputs];
  if (named.some((collection) => collection.startsWith(OWN_PREFIX))) {
    refuse(`collections named ${OWN_PREFIX}… hold Rollwright's history and lock`);
  }

  // `$out` fills a temporary collection, and then renames it. `$merge` writes as it goes.
  const merges = listAt(fields, "pipeline").some((stage) => valueAt(stage, "$merge") !== undefined);
  const effect = merges ? "gradual" : "catalog";

  return { ...kind, ...(outputs.length > 0 && { effect }), name, fields, named };
}

function checkField(key: string, value: Value, refuse: Refuse): void {
  if (key === "$db") refuse("a sheet runs on each target's own database. Leave $db out");
  if (!FIELD_NAME.test(key)) refuse(`no command has a field ${quoteName(key)}`);
  if (SESSION_FIELD.test(key)) {
    refuse(`each command stands alone, outside any session or transaction. Leave ${key} out`);
  }

  if (key === "tailable" && value !== false) refuse("a tailable cursor never ends");
  if (key === "explain") refuse("with explain it would be recorded as applied, and do nothing");
  if (key === "writeConcern" && !isDurable(value)) {
    refuse(
      'a failover could undo the write after it was recorded. Leave writeConcern out, which means {"w": "majority", "j": true}',
    );
  }
}

function isDurable(concern: Value): boolean {
  if (!(concern instanceof Map)) return false;

  return [...concern].every(
    ([key, value]) =>
      key === "wtimeout" ||
      (key === "w" && value === "majority") ||
      (key === "j" && value === true),
  );
}

function checkList(fields: Fields, { list }: CommandKind, refuse: Refuse): void {
  if (list === undefined) return;

  const items = fields.get(list);
  const mayBeEmpty = list === "pipeline";
  const isValid =
    Array.isArray(items) &&
    (mayBeEmpty || items.length > 0) &&
    items.every((item) => item instanceof Map);

  if (!isValid) refuse(`it needs "${list}", an array of documents`);
}

function collectionsOf(name: string, fields: Fields, kind: CommandKind, refuse: Refuse): string[] {
  // As for a pipeline that begins with $documents.
  if (!kind.collections || (name === "aggregate" && fields.get(name) === 1)) return [];

  return [name, ...kind.collections].map((key) => {
    const written = collectionName(fields.get(key), key, refuse);
    if (!kind.onAdmin) return written;
    if (written.startsWith(TARGET)) return written.slice(TARGET.length);

    if (written.includes(".")) {
      refuse(
        `"${key}" seems to name a database, which every target would change. Give the collection alone, or "${TARGET}a.b" for one named a.b`,
      );
    }
    return written;
  });
}

/** The collections that a pipeline writes to. */
function outputsOf(fields: Fields, refuse: Refuse): string[] {
  return listAt(fields, "pipeline").flatMap((stage) => {
    if (valueAt(stage, "$changeStream") !== undefined) refuse("a change stream never ends");

    const merge = valueAt(stage, "$merge");
    const output = valueAt(stage, "$out") ?? valueAt(merge, "into") ?? merge;
    if (output === undefined) return [];

    if (valueAt(output, "db") !== undefined) {
      refuse(
        "its output names a database, which every target would change. Give only a collection",
      );
    }
    return collectionName(valueAt(output, "coll") ?? output, merge ? "$merge" : "$out", refuse);
  });
}

function collectionName(value: Value | undefined, key: string, refuse: Refuse): string {
  const isName = typeof value === "string" && value !== "" && !value.includes("\0");

  return isName ? value : refuse(`"${key}" must be the name of a collection`);
}

/** Why a command that the catalog lacks is refused. `others` are the document's later keys. */
function whyUnknown(name: string, others: readonly string[]): string {
  const reason = WHY_NOT.find(([names]) => names.test(name))?.[1];
  if (reason) return reason;

  const spelled = [...CATALOG.keys()].find((known) => known.toLowerCase() === name.toLowerCase());
  if (spelled) return `it is spelled ${spelled}`;

  const misplaced = others.find((key) => CATALOG.has(key));
  if (misplaced) return `the first key names the command, so put "${misplaced}" first`;

  return "it is not among the commands that change or read one database, which docs/mongodb.md lists. Run a command for the whole server by hand";
}
