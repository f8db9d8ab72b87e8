import { CreationRefused, type NewDatabase } from "../../runner/engine.js";
import type { DatabaseListing, ServerFacts } from "../../runner/target.js";
import { findOperations } from "./activity.js";
import type { Connection, Requester } from "./connection.js";
import { HISTORY } from "./history.js";
import { Refusal } from "./server-error.js";
import { DURABLE } from "./watched-connection.js";

const SYSTEM_DATABASES = new Set(["admin", "config", "local"]);
const FORBIDDEN_IN_NAME = /[/\\. "$\0]/;
/** Roles of `admin` that can do everything, or can grant that to themselves. */
const SUPERUSER_ROLE = /^(?:root|__system|dbOwner|userAdmin|userAdminAnyDatabase)$/;

export async function checkConnection(connection: Connection): Promise<ServerFacts> {
  const { authInfo } = await connection.send("admin", { connectionStatus: 1 });
  const roles: { role: string; db: string }[] = authInfo.authenticatedUserRoles;
  const isSuperuser = roles.some(({ role, db }) => db === "admin" && SUPERUSER_ROLE.test(role));

  const warnings = [
    isSuperuser &&
      "The account is a superuser, so a script can create accounts that reach every database. Prefer an account with rights only on the databases it changes.",
    authInfo.authenticatedUsers.length === 0 &&
      "The server asks for no account, so anyone who reaches it can change every database.",
    !connection.isWritable &&
      "The host is not the primary, so nothing can be applied. Set replica_set, so that Rollwright can find the primary.",
    !(await seesOperations(connection)) &&
      "The account cannot list running commands, so a command may keep running after a cancel or a lost connection. On a sharded cluster, grant it inprog and killop.",
  ];
  return {
    version: await readVersion(connection),
    warnings: warnings.filter((warning) => warning !== false),
  };
}

export async function listDatabases(requester: Requester): Promise<DatabaseListing> {
  const command = { listDatabases: 1, nameOnly: true, authorizedDatabases: true };
  const found: { name: string }[] = (await requester.send("admin", command)).databases;
  const names = found.map(({ name }) => name).filter((name) => !SYSTEM_DATABASES.has(name));

  return {
    version: await readVersion(requester),
    databases: names.sort().map((name) => ({ name })),
  };
}

/** With no filter, this says whether the database exists: it does as long as it has a collection. */
export async function hasCollection(
  requester: Requester,
  database: string,
  filter: { readonly name?: string } = {},
): Promise<boolean> {
  const command = { listCollections: 1, filter, nameOnly: true, authorizedCollections: true };

  return (await requester.list(database, command)).length > 0;
}

/** Makes the history's collection, and thereby the database. False if that exists. */
export async function createDatabase(requester: Requester, wanted: NewDatabase): Promise<boolean> {
  const { database, owner, characterSet, collation } = wanted;

  if (owner || characterSet || collation) {
    throw new CreationRefused(
      "a MongoDB database has no owner, character set or collation; leave them unset",
    );
  }
  if (SYSTEM_DATABASES.has(database) || FORBIDDEN_IN_NAME.test(database)) {
    throw new CreationRefused(
      'a MongoDB database cannot be admin, config or local, or have a space or any of /\\."$ in its name',
    );
  }

  try {
    if (await hasCollection(requester, database)) return false;
    if (!wanted.mayProceed()) throw new CreationRefused("stopped before it was created");

    await requester.send(database, { create: HISTORY, writeConcern: DURABLE });
    return true;
  } catch (error) {
    if (!(error instanceof Refusal) || error.reply.writeConcernError) throw error;
    if (error.is("NamespaceExists")) return false;

    throw new CreationRefused(error.message, { cause: error });
  }
}

async function seesOperations(requester: Requester): Promise<boolean> {
  try {
    await findOperations(requester, { session: "none" });
    return true;
  } catch (error) {
    if (error instanceof Refusal) return false;
    throw error;
  }
}

async function readVersion(requester: Requester): Promise<string> {
  return (await requester.send("admin", { buildInfo: 1 })).version;
}
