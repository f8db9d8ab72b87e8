import { Engine } from "../../client/index.js";
import { createDatabase, query, startCluster } from "../support/postgres.js";
import type { ChaosFixture, Effect, TargetServer } from "./fixture.js";

const SCHEMA = `
  CREATE TABLE effect (position serial, name text NOT NULL);
  CREATE PROCEDURE record_bare(name text, seconds float8) LANGUAGE plpgsql AS $$
  BEGIN
    PERFORM pg_sleep(seconds / 2);
    INSERT INTO effect (name) VALUES (name);
    COMMIT;
    PERFORM pg_sleep(seconds / 2);
  END $$`;

const EFFECTS = "SELECT name AS value FROM effect ORDER BY position";
const HISTORY = "SELECT path AS value FROM _rollwright.history WHERE state = 'APPLIED' ORDER BY id";
const PAUSED = "SELECT pid AS value FROM pg_stat_activity WHERE wait_event = 'PgSleep'";

async function start(): Promise<TargetServer> {
  const server = await startCluster();

  async function column<Value>(database: string, sql: string): Promise<Value[]> {
    return (await query<{ value: Value }>(database, sql, [], server)).map((row) => row.value);
  }

  return {
    ...server,
    async createDatabase(name) {
      await query(await createDatabase(name, server), SCHEMA, [], server);
    },
    effectsOn: (database) => column<Effect>(database, EFFECTS),
    historyOf: (database) => column<string>(database, HISTORY),
    scriptsInFlight: async () => (await column("postgres", PAUSED)).length,
  };
}

export const postgresFixture: ChaosFixture = {
  engine: Engine.POSTGRES,
  dialect: {
    record: (effect) => `INSERT INTO effect (name) VALUES ('${effect}');`,
    recordBare: (effect, seconds) => `CALL record_bare('${effect}', ${seconds});`,
    pause: (seconds) => `SELECT pg_sleep(${seconds});`,
  },
  commitMessage: /COMMIT\0$/,
  sabotage: {
    file: "engines/postgres/run-step.js",
    before: "const sql = `SET CONSTRAINTS ALL IMMEDIATE;",
    insert: 'await query(watched, "COMMIT"); await query(watched, "BEGIN");',
  },
  start,
};
