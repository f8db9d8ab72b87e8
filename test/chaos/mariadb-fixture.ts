import { Engine } from "../../client/index.js";
import { mysqlQuery, startMariadb } from "../support/mariadb.js";
import type { ChaosFixture, Effect, TargetServer } from "./fixture.js";

const SCHEMA = "CREATE TABLE effect (position serial, name text NOT NULL)";
const RECORD = `
  CREATE FUNCTION record(effect_name text, seconds double) RETURNS int MODIFIES SQL DATA
  BEGIN
    DO SLEEP(seconds);
    INSERT INTO effect (name) VALUES (effect_name);
    RETURN 1;
  END`;

const EFFECTS = "SELECT name AS value FROM effect ORDER BY position";
const HISTORY = "SELECT path AS value FROM _rollwright_history WHERE state = 'APPLIED' ORDER BY id";
const PAUSED = "SELECT id AS value FROM information_schema.processlist WHERE state = 'User sleep'";

async function start(): Promise<TargetServer> {
  const server = await startMariadb();

  async function column<Value>(database: string | undefined, sql: string): Promise<Value[]> {
    return (await mysqlQuery(server, database, sql)).map((row) => row.value);
  }

  return {
    ...server,
    async createDatabase(name) {
      await mysqlQuery(
        server,
        undefined,
        `CREATE DATABASE ${name}; USE ${name}; ${SCHEMA}; ${RECORD}`,
      );
    },
    effectsOn: (database) => column<Effect>(database, EFFECTS),
    historyOf: (database) => column<string>(database, HISTORY),
    scriptsInFlight: async () => (await column(undefined, PAUSED)).length,
  };
}

export const mariadbFixture: ChaosFixture = {
  engine: Engine.MARIADB,
  dialect: {
    record: (effect) => `INSERT INTO effect (name) VALUES ('${effect}');`,
    // DDL, which commits by itself, and which leaves its effect again each time that it runs.
    recordBare: (effect, seconds) =>
      `CREATE OR REPLACE TABLE scratch AS SELECT record('${effect}', ${seconds}) AS done;`,
    pause: (seconds) => `DO SLEEP(${seconds});`,
  },
  commitMessage: /INSERT .*; COMMIT AND NO CHAIN NO RELEASE$/s,
  sabotage: {
    file: "engines/mysql/run-step.js",
    before: 'const anew = ["START TRANSACTION READ WRITE"];',
    insert: 'await query(watched, COMMIT); await query(watched, "START TRANSACTION");',
  },
  start,
};
