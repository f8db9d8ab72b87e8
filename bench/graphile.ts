import assert from "node:assert/strict";
import { EventEmitter, once } from "node:events";
import { Logger, run, runMigrations } from "graphile-worker";
import pg from "pg";
import { median } from "./report.js";
import { type Rig, sql, urlOf } from "./rig.js";

const DATABASE = "graphile";
const SETTINGS = {
  concurrency: 10,
  noHandleSignals: true,
  logger: new Logger(() => () => undefined),
};

async function prepare(rig: Rig): Promise<pg.Pool> {
  await sql(rig, "postgres", `DROP DATABASE IF EXISTS ${DATABASE} WITH (FORCE)`);
  await sql(rig, "postgres", `CREATE DATABASE ${DATABASE} TEMPLATE template0`);

  // A pool is still closing when it says that it has ended, and its server may stop first.
  const ignore = (): undefined => undefined;
  const pgPool = new pg.Pool({ connectionString: urlOf(rig, DATABASE) });
  pgPool.on("error", ignore).on("connect", (client) => client.on("error", ignore));

  await runMigrations({ ...SETTINGS, pgPool });
  return pgPool;
}

/** The median time in ms from addJob to the task's start, in one process and with no HTTP. */
export async function graphileLatency(rig: Rig): Promise<number> {
  const starts = new EventEmitter();
  const taskList = { empty: (): void => void starts.emit("start", performance.now()) };
  const pgPool = await prepare(rig);
  const runner = await run({ ...SETTINGS, pgPool, taskList });
  const samples: number[] = [];

  while (samples.length < 300) {
    const events = Promise.all([once(starts, "start"), once(runner.events, "job:complete")]);
    const sent = performance.now();
    await runner.addJob("empty");
    const [[started]] = await events;
    samples.push(started - sent);
  }

  await runner.stop();
  await pgPool.end();
  return median(samples.slice(100));
}

/** Empty jobs a second, from the first start to the last, with all of them queued beforehand. */
export async function graphileRate(rig: Rig, jobs: number): Promise<number> {
  const pgPool = await prepare(rig);
  const add = `SELECT count(graphile_worker.add_job('empty')) FROM generate_series(1, ${jobs})`;
  await sql(rig, DATABASE, add);

  const times: number[] = [];
  const progress = new EventEmitter();
  const empty = (): void => {
    if (times.push(performance.now()) === jobs) progress.emit("end");
  };

  const ended = once(progress, "end");
  const runner = await run({ ...SETTINGS, pgPool, taskList: { empty } });
  await ended;
  await runner.stop();
  await pgPool.end();

  assert.equal(times.length, jobs);
  return (jobs * 1000) / ((times.at(-1) ?? 0) - (times[0] ?? 0));
}
