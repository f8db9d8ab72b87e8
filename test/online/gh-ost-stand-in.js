// Takes gh-ost's place on PATH, to fail and hang where the real one cannot be made to. It makes,
// swaps and leaves the same tables as version 1.1.10, and prints the same lines, but it copies once
// and follows no binary log. The file `behaviour` beside the launcher tells it what goes wrong.
import { existsSync, readFileSync, writeFileSync } from "node:fs";
import { dirname, join } from "node:path";
import { setTimeout as delay } from "node:timers/promises";
import mysql from "mysql2/promise";

const home = dirname(process.argv[1]);
const behaviour = readFileSync(join(home, "behaviour"), "utf8");
const flags = Object.fromEntries(
  process.argv.slice(2).map((argument) => /^--([\w-]+)=?(.*)$/s.exec(argument).slice(1)),
);
writeFileSync(join(home, "flags.json"), JSON.stringify(flags));

function fatal(message) {
  console.error(`2026-01-01 00:00:00 FATAL ${message}`);
  process.exit(1);
}

function report(rows, state) {
  console.log(
    `Copy: ${rows}/${rows} 100.0%; Applied: 0; Backlog: 0/1000; Time: 1s(total), 1s(copy); streamer: binlog.000001:4; Lag: 0.01s, HeartbeatLag: 0.05s, State: ${state}; ETA: due`,
  );
}

async function pass(point) {
  if (behaviour === `fail ${point}`) fatal(`told to fail ${point}`);
  if (behaviour === `quit ${point}`) process.exit(0);
  if (behaviour !== `hang ${point}`) return;

  console.error(`2026-01-01 00:00:00 ERROR hanging ${point}`);
  await new Promise(() => setInterval(() => report(100, "migrating"), 100));
}

const read = (flag) => readFileSync(flags[flag], "utf8");
const setting = (name) => new RegExp(`^${name}=\`(.*)\`$`, "m").exec(read("conf"))[1];
const connection = await mysql.createConnection({
  host: flags.host,
  port: Number(flags.port),
  database: flags.database,
  user: setting("user"),
  password: setting("password"),
  allowPublicKeyRetrieval: true,
  ssl: "ssl" in flags && { ca: read("ssl-ca"), cert: read("ssl-cert"), key: read("ssl-key") },
});

const run = async (sql) => (await connection.query(sql))[0];
const [ghost, changelog, old] = ["gho", "ghc", "del"].map(
  (ending) => `\`_${flags["force-table-names"]}_${ending}\``,
);
const table = `\`${flags.table}\``;

await run(`create table ${changelog} (id int primary key)`);
await run(`create table ${ghost} like ${table}`);
await run(`alter table ${ghost} ${flags.alter}`);

const columns = (await run(`show columns from ${table}`)).map(({ Field }) => `\`${Field}\``);
const copy = `replace into ${ghost} (${columns}) select ${columns} from ${table}`;
const { affectedRows: rows } = await run(copy);
if (behaviour.startsWith("then ")) await run(behaviour.slice(5).replace("COPY", ghost));

// With this behaviour the copy lags by a row, until it has been compared with the table.
if (behaviour === "lag") await run(`update ${ghost} set amount = 0 where id = 1`);

while (existsSync(flags["postpone-cut-over-flag-file"])) {
  if (existsSync(join(home, "catch-up"))) await run(copy);
  report(rows, "postponing cut-over");
  await delay(behaviour === "lag" ? 1_000 : 100);
}

await run(`create table ${old} (id int primary key) comment='ghost-cut-over-sentry'`);
await pass("before the swap");
await run(`drop table ${old}`);
await run(`rename table ${table} to ${old}, ${ghost} to ${table}`);
await pass("after the swap");

await run(`drop table ${changelog}`);
await connection.end();
console.log("# Done");
