import assert from "node:assert/strict";
import { writeFile } from "node:fs/promises";
import { join } from "node:path";
import { inParallel } from "../server/in-parallel.js";
import { dbmate, dbmateFolder, psql } from "./peers.js";
import type { Figure } from "./report.js";
import { inTurns, type Rig, type Server, secondsOf, sql, startServe, writeFolder } from "./rig.js";
import { fileName, inserts, numbered, ordinaryFile, smallFile } from "./scripts.js";

const FLEET = 200;
const INSERTS = 100_000;
const TABLES = "SELECT count(*)::int FROM pg_tables WHERE tablename LIKE 'item\\_%'";
const WIPE = `DROP SCHEMA IF EXISTS _rollwright CASCADE; DROP SCHEMA public CASCADE;
  CREATE SCHEMA public`;

interface Race {
  readonly prefix: string;
  readonly databases: number;
  readonly files: Record<string, string>;
  /** A query, and what it must give on every database afterwards. */
  readonly check: [string, number];
}

async function withServer(
  rig: Rig,
  work: (server: Server) => Promise<Figure[]>,
): Promise<Figure[]> {
  const server = await startServe(rig);
  return await work(server).finally(server.stop);
}

async function createFleet(
  rig: Rig,
  prefix: string,
  size: number,
  template = "template0",
): Promise<string[]> {
  const names = Array.from({ length: size }, (_, index) => `${prefix}_${index}`);
  await inParallel(names, 3, (name) =>
    sql(rig, "postgres", `CREATE DATABASE ${name} TEMPLATE ${template}`),
  );
  return names;
}

/** Times `work` after a checkpoint, so that nobody pays for what came before, then checks it. */
async function timeAndCheck(
  rig: Rig,
  databases: readonly string[],
  [query, expected]: [string, number],
  work: () => Promise<unknown>,
): Promise<number> {
  await sql(rig, "postgres", "CHECKPOINT");
  const seconds = await secondsOf(work);

  await inParallel(databases, 3, async (name) =>
    assert.equal(await sql(rig, name, query), expected),
  );
  return seconds;
}

/** Each contender applies the same files to the same, emptied databases. */
async function race(
  rig: Rig,
  server: Server,
  race: Race,
): Promise<Record<"ours" | "dbmate" | "psql", number>> {
  const databases = await createFleet(rig, race.prefix, race.databases);
  const plain = await writeFolder(rig, race.files);

  // A new text each turn, so that no turn finds its sheets stored, parsed or checked already.
  function freshFolder(turn: number): Promise<string> {
    const files = Object.entries(race.files).map(([name, text]) => [name, `${text} -- ${turn}`]);
    return writeFolder(rig, Object.fromEntries(files));
  }

  const sections = await dbmateFolder(rig, race.files);

  async function contend(work: () => Promise<unknown>): Promise<number> {
    // Checking and emptying share a session, since connecting to 200 databases takes seconds.
    const [query, expected] = race.check;
    const checkThenWipe = `CREATE TEMP TABLE found AS ${query}; ${WIPE}; TABLE found`;
    return await timeAndCheck(rig, databases, [checkThenWipe, expected], work);
  }

  return await inTurns(rig, {
    async ours(turn) {
      const folder = await freshFolder(turn);
      return await contend(() => server.cli("apply", folder, "--target", `pg/${race.prefix}_*`));
    },
    dbmate: () => contend(() => dbmate(rig, sections, databases)),
    psql: () => contend(() => psql(rig, plain, databases)),
  });
}

function against(work: string, ours: number, name: string, value: number): Figure {
  return { work, ours, unit: "s", against: { name, value } };
}

export function fleet(rig: Rig): Promise<Figure[]> {
  return withServer(rig, async (server) => {
    const files = numbered(5, smallFile);
    const times = await race(rig, server, {
      prefix: "fleet",
      databases: FLEET,
      files,
      check: [TABLES, 5],
    });
    const work = "200 databases × 5 small files";

    return [
      against(work, times.ours, "dbmate", times.dbmate),
      against(work, times.ours, "psql", times.psql),
    ];
  });
}

export function manyFiles(rig: Rig): Promise<Figure[]> {
  return withServer(rig, async (server) => {
    const files = numbered(250, ordinaryFile);
    const times = await race(rig, server, {
      prefix: "long",
      databases: 1,
      files,
      check: [TABLES, 250],
    });
    const work = "250 files on one database";

    return [
      against(work, times.ours, "dbmate", times.dbmate),
      against(work, times.ours, "psql", times.psql),
    ];
  });
}

export function manyInserts(rig: Rig): Promise<Figure[]> {
  return withServer(rig, async (server) => {
    const text = inserts(INSERTS);
    const [database = ""] = await createFleet(rig, "rows", 1);
    const check: [string, number] = [
      `CREATE TEMP TABLE found AS SELECT count(*)::int FROM item_1; ${WIPE}; TABLE found`,
      INSERTS,
    ];

    const filesOf = (turn: number): Record<string, string> =>
      numbered(1, () => `${text} -- ${turn}`);
    const apply = (folder: string): Promise<unknown> =>
      server.cli("apply", folder, "--target", `pg/${database}`);

    const times = await inTurns(rig, {
      async ours(turn) {
        const folder = await writeFolder(rig, filesOf(turn));
        return await timeAndCheck(rig, [database], check, () => apply(folder));
      },
      async dbmate(turn) {
        const folder = await dbmateFolder(rig, filesOf(turn));
        return await timeAndCheck(rig, [database], check, () => dbmate(rig, folder, [database]));
      },
    });

    const broken = numbered(1, () => text.replace("(77776, ", "(7, "));
    await assert.rejects(apply(await writeFolder(rig, broken)), { stdout: /line 77778\b/ });

    const work = "One file of 100,000 INSERTs";
    return [against(work, times.ours, "dbmate", times.dbmate)];
  });
}

export function oneNewFile(rig: Rig): Promise<Figure[]> {
  return withServer(rig, async (server) => {
    // One template with both histories. Ours comes first, or dbmate's would ask to be adopted.
    const files = numbered(
      299,
      (n) => `CREATE TABLE IF NOT EXISTS log (n int); INSERT INTO log VALUES (${n});`,
    );
    const folders = {
      ours: await dbmateFolder(rig, files),
      dbmate: await dbmateFolder(rig, files),
    };
    await sql(rig, "postgres", "CREATE DATABASE seed TEMPLATE template0");
    await server.cli("apply", folders.ours, "--target", "pg/seed");
    await dbmate(rig, folders.dbmate, ["seed"]);

    const databases = await createFleet(rig, "grown", FLEET, "seed");
    let tables = 0;

    async function contend(
      folder: string,
      turn: number,
      work: () => Promise<unknown>,
    ): Promise<number> {
      const text = `-- migrate:up\n${smallFile(++tables)}\n-- migrate:down\n`;
      await writeFile(join(folder, fileName(300 + turn)), text);
      return await timeAndCheck(rig, databases, [TABLES, tables], work);
    }

    const times = await inTurns(rig, {
      ours: (turn) =>
        contend(folders.ours, turn, () =>
          server.cli("apply", folders.ours, "--target", "pg/grown_*"),
        ),
      dbmate: (turn) => contend(folders.dbmate, turn, () => dbmate(rig, folders.dbmate, databases)),
    });

    const work = "One new file, on 200 databases that have the other 299";
    return [against(work, times.ours, "dbmate", times.dbmate)];
  });
}
