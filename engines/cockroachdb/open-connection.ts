import { traitsOf } from "../../formats/engine-traits.js";
import { type Source, type Target, TargetError } from "../../runner/target.js";
import { type ConnectSettings, createWithConnection } from "../kits/open-connection.js";
import type { Connection } from "../kits/postgres-protocol/connection.js";
import { cockroachVersion, onServer } from "../kits/postgres-protocol/databases.js";
import { connect as connectToAny } from "../kits/postgres-protocol/open-connection.js";

const DEFAULT_USER = "root";
/** With the second, a PostgreSQL server lets us in far enough to be recognised. */
const DEFAULT_DATABASES = ["defaultdb", "postgres"] as const;

const NOT_COCKROACH =
  "this server is not CockroachDB. If it is PostgreSQL, add the instance with the engine POSTGRES";

/** Opens a connection, and throws unless CockroachDB is at the other end. */
export async function connect(target: Target, settings: ConnectSettings): Promise<Connection> {
  const connection = await connectToAny(withDefaults(target), settings);
  if (cockroachVersion(connection)) return connection;

  await connection.close();
  throw new TargetError(NOT_COCKROACH);
}

export const withConnection = createWithConnection(connect);

/** Opens a connection for work on the cluster as a whole, with the cluster's version. */
export function onCluster<Result>(
  source: Source,
  settings: ConnectSettings,
  use: (connection: Connection, version: string) => Promise<Result>,
): Promise<Result> {
  function ifCockroach(connection: Connection): Promise<Result> {
    const version = cockroachVersion(connection);
    if (!version) throw new TargetError(NOT_COCKROACH);

    return use(connection, version);
  }

  return onServer(withDefaults(source), settings, ifCockroach, DEFAULT_DATABASES);
}

function withDefaults<Given extends Source>(source: Given): Given {
  const { engine, dataSource } = source;
  const port = dataSource.port || traitsOf(engine).defaultPort;
  const username = dataSource.username || DEFAULT_USER;

  return { ...source, dataSource: { ...dataSource, port, username } };
}
