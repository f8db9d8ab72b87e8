import assert from "node:assert/strict";
import { rm } from "node:fs/promises";
import { setTimeout } from "node:timers/promises";
import type { Figure } from "./report.js";
import {
  peakMegabytes,
  type Rig,
  type Server,
  secondsOf,
  sql,
  startServe,
  writeFolder,
} from "./rig.js";
import { fileName } from "./scripts.js";

const ROWS = 1_000_000;
const LINE_BYTES = 100;
const PROBE_PAUSE_MS = 10;
const TABLE = "CREATE TABLE item (id int, name text);";

interface Dump {
  readonly name: string;
  readonly before: string[];
  readonly after: string[];
  readonly lineEnd: string;
  row(id: number, name: string): string;
}

const COPY: Dump = {
  name: "COPY data",
  before: [TABLE, "COPY item FROM stdin;"],
  after: ["\\."],
  lineEnd: "\n",
  row: (id, name) => `${id}\t${name}`,
};

const INSERTS: Dump = {
  name: "a million INSERTs",
  before: [TABLE],
  after: [],
  lineEnd: "\n",
  row: (id, name) => `INSERT INTO item VALUES (${id}, '${name}');`,
};

const DUMPS = [COPY, INSERTS, { ...INSERTS, name: "a million INSERTs with CRLF", lineEnd: "\r\n" }];

/** Each dump goes once to a fresh server, whose peak memory is then that dump's alone. */
export async function largeDump(rig: Rig): Promise<Figure[]> {
  const figures: Figure[] = [];

  for (const dump of DUMPS) {
    const server = await startServe(rig);
    figures.push(...(await applyDump(rig, server, dump).finally(server.stop)));
  }
  return figures;
}

async function applyDump(rig: Rig, server: Server, dump: Dump): Promise<Figure[]> {
  const name = "x".repeat(LINE_BYTES - dump.row(ROWS / 2, "").length - dump.lineEnd.length);
  const folder = await writeFolder(rig, { [fileName(1)]: textOf(dump, name) });
  await sql(rig, "postgres", "CREATE DATABASE dump TEMPLATE template0");

  const stall = await slowestCallDuring(server, () =>
    server.cli("apply", folder, "--target", "pg/dump"),
  );
  const megabytes = await peakMegabytes(server.pid);

  const check = `SELECT count(*) || ' ' || sum(id) FROM item WHERE name = '${name}'`;
  assert.equal(await sql(rig, "dump", check), `${ROWS} ${(ROWS * (ROWS - 1)) / 2}`);
  await sql(rig, "postgres", "DROP DATABASE dump WITH (FORCE)");
  await rm(folder, { recursive: true });

  const work = `A 100 MB dump, as ${dump.name}`;
  return [
    { work: `${work}: peak memory`, ours: megabytes, unit: "MB" },
    { work: "…the slowest API call meanwhile", ours: stall, unit: "ms" },
  ];
}

function textOf({ before, after, lineEnd, row }: Dump, name: string): string {
  const rows = Array.from({ length: ROWS }, (_, id) => row(id, name));

  return [...before, ...rows, ...after, ""].join(lineEnd);
}

/** In ms. The call reads the metadata database, so a wait for that counts too. */
async function slowestCallDuring(
  { client }: Server,
  work: () => Promise<unknown>,
): Promise<number> {
  const call = (): Promise<unknown> => client.instances.getInstance({ name: "instances/pg" });
  let isWorking = true;
  let slowest = 0;

  async function probe(): Promise<void> {
    while (isWorking) {
      slowest = Math.max(slowest, await secondsOf(call));
      await setTimeout(PROBE_PAUSE_MS);
    }
  }

  await call();
  const working = work().finally(() => {
    isWorking = false;
  });
  await Promise.all([working, probe()]);

  return 1000 * slowest;
}
