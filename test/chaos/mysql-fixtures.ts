import { setTimeout as delay } from "node:timers/promises";
import { Engine } from "../../client/index.js";
import { mysqlQuery, startMariadb } from "../support/mariadb.js";
import { startMysql } from "../support/mysql.js";
import type { Cluster } from "../support/throwaway-cluster.js";
import type { ChaosFixture, Effect, TargetServer } from "./fixture.js";

const RESTART_MS = 60_000;
const POLL_MS = 100;

const SCHEMA = "CREATE TABLE effect (position serial, name text NOT NULL)";
const EFFECTS = "SELECT name AS value FROM effect ORDER BY position";
const HISTORY = "SELECT path AS value FROM _rollwright_history WHERE state = 'APPLIED' ORDER BY id";
const PAUSED = "SELECT id AS value FROM information_schema.processlist WHERE state = 'User sleep'";

const RECORDING_FUNCTION = `
  CREATE FUNCTION record(effect_name text, seconds double) RETURNS int MODIFIES SQL DATA
  BEGIN
    DO SLEEP(seconds);
    INSERT INTO effect (name) VALUES (effect_name);
    RETURN 1;
  END`;

const RECORDING_PROCEDURE = `
  CREATE PROCEDURE record(effect_name text, seconds double)
  BEGIN
    DO SLEEP(seconds / 2);
    INSERT INTO effect (name) VALUES (effect_name);
    COMMIT;
    DO SLEEP(seconds / 2);
  END`;

const STATEMENTS = {
  record: (effect: Effect) => `INSERT INTO effect (name) VALUES ('${effect}');`,
  pause: (seconds: number) => `DO SLEEP(${seconds});`,
};

const SHARED = {
  commitMessage: /INSERT .*; COMMIT AND NO CHAIN NO RELEASE$/s,
  sabotage: {
    file: "engines/mysql/run-step.js",
    before: 'const anew = ["START TRANSACTION READ WRITE"];',
    insert: 'await query(watched, COMMIT); await query(watched, "START TRANSACTION");',
  },
};

export const mariadbFixture: ChaosFixture = {
  ...SHARED,
  engine: Engine.MARIADB,
  dialect: {
    ...STATEMENTS,
    // DDL, which commits by itself, and which leaves its effect again each time that it runs.
    recordBare: (effect, seconds) =>
      `CREATE OR REPLACE TABLE scratch AS SELECT record('${effect}', ${seconds}) AS done;`,
  },
  start: async () => toTarget(await startMariadb(), RECORDING_FUNCTION),
};

export const mysqlFixture: ChaosFixture = {
  ...SHARED,
  engine: Engine.MYSQL,
  dialect: {
    ...STATEMENTS,
    // MySQL lets no DDL write to another table.
    recordBare: (effect, seconds) => `CALL record('${effect}', ${seconds});`,
  },

  async start() {
    const primary = await startMysql();
    const replica = await primary.startReplica();

    return {
      ...toTarget(primary, RECORDING_PROCEDURE),
      // From the replica, which also shows that replication came through every fault.
      historyOf: (database) => replica.catchUp().then(() => column(replica, database, HISTORY)),
      upset: { name: "target crashed", strike: primary.restart },
      stop: () => replica.stop().then(primary.stop),
    };
  },
};

function toTarget(server: Cluster & Pick<TargetServer, "stop">, routine: string): TargetServer {
  return {
    ...server,
    async createDatabase(name) {
      const sql = `CREATE DATABASE ${name}; USE ${name}; ${SCHEMA}; ${routine}`;
      await mysqlQuery(server, undefined, sql);
    },
    effectsOn: (database) => column<Effect>(server, database, EFFECTS),
    historyOf: (database) => column<string>(server, database, HISTORY),
    scriptsInFlight: async () => (await column(server, undefined, PAUSED)).length,
  };
}

/** Waits for a server that is restarting. */
async function column<Value>(server: Cluster, database: string | undefined, sql: string) {
  for (const deadline = performance.now() + RESTART_MS; ; await delay(POLL_MS)) {
    try {
      return (await mysqlQuery(server, database, sql)).map((row): Value => row.value);
    } catch (error) {
      if (error.sqlState || performance.now() > deadline) throw error;
    }
  }
}
