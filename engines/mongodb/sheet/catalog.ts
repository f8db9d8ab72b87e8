/**
 * What a failure can leave behind:
 * - `read`: nothing.
 * - `batch`: some of its writes, of which the reply tells.
 * - `whole`: on one replica set, all of its effect or none.
 * - `gradual`: any part of it.
 */
export type Effect = "read" | "batch" | "whole" | "gradual";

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

const READ: CommandKind = { effect: "read", collections: [] };
const WHOLE: CommandKind = { effect: "whole", collections: [] };
const ACCOUNTS: CommandKind = { effect: "whole" };
const SEARCH: CommandKind = { effect: "gradual", collections: [], takesNoWriteConcern: true };
/** `mongos` waits for a majority by itself. */
const SHARDING: CommandKind = { ...SEARCH, onAdmin: true };

/** Only commands that are known to stay inside one database, and to be made durable, are sent. */
export const CATALOG: ReadonlyMap<string, CommandKind> = new Map(
  Object.entries({
    insert: { effect: "batch", collections: [], list: "documents" },
    update: { effect: "batch", collections: [], list: "updates" },
    delete: { effect: "batch", collections: [], list: "deletes" },
    findAndModify: WHOLE,
    aggregate: { ...READ, list: "pipeline", opensCursor: true },

    create: WHOLE,
    collMod: WHOLE,
    drop: WHOLE,
    createIndexes: { ...WHOLE, list: "indexes" },
    dropIndexes: WHOLE,
    renameCollection: { effect: "whole", collections: ["to"], onAdmin: true },
    convertToCapped: { effect: "gradual", collections: [] },
    cloneCollectionAsCapped: { effect: "gradual", collections: ["toCollection"] },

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

/** Why a command that the catalog lacks is refused. `others` are the document's later keys. */
export function whyUnknown(name: string, others: readonly string[]): string {
  const reason = WHY_NOT.find(([names]) => names.test(name))?.[1];
  if (reason) return reason;

  const spelled = [...CATALOG.keys()].find((known) => known.toLowerCase() === name.toLowerCase());
  if (spelled) return `it is spelled ${spelled}`;

  const misplaced = others.find((key) => CATALOG.has(key));
  if (misplaced) return `the first key names the command, so put "${misplaced}" first`;

  return "it is not among the commands that change or read one database, which docs/mongodb.md lists. Run a command for the whole server by hand";
}
