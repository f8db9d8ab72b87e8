import { randomUUID } from "node:crypto";
import { create } from "@bufbuild/protobuf";
import { beforeAll, onTestFinished } from "vitest";
import { createTlsResolver } from "../../../engines/kits/tls/resolve-tls.js";
import { identifier } from "../../../engines/mysql/sql-text.js";
import { Engine } from "../../../gen/rollwright/v1/engine_pb.js";
import { DataSourceSchema } from "../../../gen/rollwright/v1/instance_pb.js";
import type { Source, Target } from "../../../runner/target.js";
import { type MysqlServer, mysqlConnect, mysqlQuery, startMariadb } from "../../support/mariadb.js";
import { sharedMysql, startMysql } from "../../support/mysql.js";
import { type EngineFixture, setUp } from "../harness.js";

const TABLES = `CREATE TABLE marks (value int); CREATE TABLE gate (id int PRIMARY KEY);
  INSERT INTO gate VALUES (1);
  CREATE PROCEDURE bare_mark(value int) INSERT INTO marks VALUES (value)`;

type Flags = string[] | (() => Promise<string[]>);

export type ServerFixture = ReturnType<typeof fixtureFor>;

/** One server for the tests of the calling suite: a new one with these flags, or else `real`. */
export function useMariadb(flags: Flags = [], real?: Source) {
  return fixtureFor(Engine.MARIADB, real ? () => reach(real) : starting(startMariadb, flags), real);
}

/** The shared primary, which has a replica. With flags, a new server for the calling suite. */
export function useMysql(flags?: Flags) {
  const shared = async () => ({ server: (await sharedMysql()).primary });

  return fixtureFor(Engine.MYSQL, flags ? starting(startMysql, flags) : shared);
}

/** The stored rows, oldest first. Undefined if there is no such table. */
export async function historyOn(server: MysqlServer, database: string) {
  const tables = await mysqlQuery(server, database, "SHOW TABLES LIKE '_rollwright_history'");
  if (tables.length === 0) return undefined;

  return mysqlQuery(server, database, "SELECT * FROM _rollwright_history ORDER BY id");
}

type Open = () => Promise<{ server: MysqlServer; stop?(): Promise<void> }>;

function starting(start: typeof startMariadb, flags: Flags): Open {
  return async () => {
    const server = await start(Array.isArray(flags) ? flags : await flags());
    return { server, stop: server.stop };
  };
}

async function reach({ dataSource }: Source) {
  const tls = await createTlsResolver({ hosted: false, directories: [] })(dataSource);
  const { ca, cert, key, rejectUnauthorized } = tls ?? {};

  return { server: { ...dataSource, ssl: tls && { ca, cert, key, rejectUnauthorized } } };
}

function fixtureFor(engine: Engine, open: Open, real?: Source) {
  let server: MysqlServer;
  /** Those that the suite has created. */
  const databases: string[] = [];

  beforeAll(async () => {
    const opened = await open();
    server = opened.server;
    return opened.stop;
  });

  const admin = (sql: string, database?: string) => mysqlQuery(server, database, sql);

  function targetOf(database: string): Target {
    if (real) return { ...real, database };

    const { host, port, username, password } = server;
    const dataSource = create(DataSourceSchema, { host, port, username, password });

    return { engine, dataSource, database };
  }

  /** Runs `sql` in a transaction that stays open, and resolves to the function that commits it. */
  async function holdOpen(database: string, sql: string) {
    const keeper = await mysqlConnect(server, database);
    onTestFinished(() => keeper.end());
    await keeper.query(`BEGIN; ${sql}`);

    return async () => void (await keeper.query("COMMIT"));
  }

  async function createDatabase(name = `test_${randomUUID().slice(0, 8)}`) {
    await admin(`CREATE DATABASE ${identifier(name)}; USE ${identifier(name)}; ${TABLES}`);
    databases.push(name);
    if (real) onTestFinished(async () => void (await admin(`DROP DATABASE ${identifier(name)}`)));

    return {
      target: targetOf(name),
      marks: async () => (await admin("SELECT * FROM marks ORDER BY 1", name)).map((r) => r.value),
      closeGate: () => holdOpen(name, "SELECT * FROM gate FOR UPDATE"),
      async waitingAtGate() {
        const [row] = await admin("SHOW GLOBAL STATUS LIKE 'Innodb_row_lock_current_waits'");
        return Number(row.Value);
      },
    };
  }

  const fixture: EngineFixture = {
    createDatabase,
    mark: (value) => `INSERT INTO marks VALUES (${value});`,
    bareMark: (value) => `CALL bare_mark(${value});`,
    waitAtGate: "SELECT * FROM gate FOR UPDATE;",
    failing: { statement: "SELECT missing;", says: "(error 1054, SQLSTATE 42S22)" },
    stepwiseDirective: "-- rollwright:no-transaction",
    wire: {
      commit: /INSERT INTO \S+_rollwright_history.*'APPLIED'/s,
      inFlight: /INSERT.*'PARTIAL'/s,
      bare: /CALL bare_mark/,
    },
  };

  async function setUpDatabase(name?: string) {
    const harness = await setUp({ ...fixture, createDatabase: () => createDatabase(name) });
    const { database } = harness.target;
    const sql = (text: string) => admin(text, database);
    const column = async (text: string) => (await sql(text)).map((row) => Object.values(row)[0]);

    return { ...harness, sql, column, holdOpen: (text: string) => holdOpen(database, text) };
  }

  const connect = (database: string) => mysqlConnect(server, database);

  /** Gives a global variable this value until the calling test ends. */
  async function setGlobal(name: string, value: string | number) {
    const [{ before }] = await admin(`SELECT @@global.${name} AS \`before\``);
    const set = (to: unknown) => admin(`SET GLOBAL ${name} = ${JSON.stringify(to)}`);

    onTestFinished(async () => void (await set(before)));
    await set(value);
  }

  return {
    engine,
    isMariadb: engine === Engine.MARIADB,
    address: () => server,
    databases,
    fixture,
    admin,
    connect,
    targetOf,
    setGlobal,
    setUp: setUpDatabase,
  };
}
