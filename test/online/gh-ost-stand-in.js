// Takes gh-ost's place on PATH. It reads the flags and the configuration file as version 1.1.10
// does, and makes, swaps and leaves the same tables, but it copies once and follows no binary log.
// The file `behaviour` beside the launcher may tell it where to hang or to fail.
import { readFileSync, statSync, writeFileSync } from "node:fs";
import { dirname, join } from "node:path";
import mysql from "mysql2/promise";

const SWITCHES = `allow-on-master assume-rbr execute panic-on-warnings skip-port-validation ssl
  ssl-allow-insecure exact-rowcount skip-metadata-lock-check`.split(/\s+/);
const VALUED = `conf host port assume-master-host ssl-ca ssl-cert ssl-key database table alter
  force-table-names replica-server-id cut-over-lock-timeout-seconds default-retries chunk-size
  serve-socket-file throttle-additional-flag-file`.split(/\s+/);

const home = dirname(process.argv[1]);
const behaviour = readFileSync(join(home, "behaviour"), "utf8");
const flags = {};

function fatal(message, code = 1) {
  console.error(`2026-01-01 00:00:00 FATAL ${message}`);
  process.exit(code);
}

function readPrivate(path) {
  if (!path) return undefined;
  if (statSync(path).mode & 0o077 || statSync(".").mode & 0o077) fatal(`${path} is not private`);

  return readFileSync(path, "utf8");
}

async function pass(point) {
  if (behaviour === `fail ${point}`) fatal(`told to fail ${point}`);
  if (behaviour === `quit ${point}`) process.exit(0);
  if (behaviour !== `hang ${point}`) return;

  console.error(`hanging ${point}`);
  await new Promise(() => setInterval(() => undefined, 1_000));
}

for (const argument of process.argv.slice(2)) {
  const [, name, value] = /^--([\w-]+)(?:=(.*))?$/s.exec(argument) ?? [];
  if (!(value === undefined ? SWITCHES : VALUED).includes(name)) {
    fatal(`flag provided but not defined: ${argument}`, 2);
  }
  flags[name] = value ?? true;
}
writeFileSync(join(home, "flags.json"), JSON.stringify(flags));

if (!flags.execute || !flags["allow-on-master"]) fatal("it would not alter a table on this server");
if (!flags.ssl && Object.keys(flags).some((name) => name.startsWith("ssl-"))) fatal("needs --ssl");

const configuration = readPrivate(flags.conf);
const setting = (name) => new RegExp(`^${name}=\`(.*)\`$`, "m").exec(configuration)[1];
const [ca, cert, key] = ["ca", "cert", "key"].map((slot) => readPrivate(flags[`ssl-${slot}`]));
const connection = await mysql
  .createConnection({
    host: flags.host,
    port: Number(flags.port),
    database: flags.database,
    user: setting("user"),
    password: setting("password"),
    ssl: flags.ssl && { ca, cert, key, rejectUnauthorized: !flags["ssl-allow-insecure"] },
  })
  .catch((error) => fatal(error.message));

const run = (sql) => connection.query(sql).catch((error) => fatal(error.message));
const [ghost, changelog, old] = ["gho", "ghc", "del"].map(
  (ending) => `\`_${flags["force-table-names"]}_${ending}\``,
);
const table = `\`${flags.table}\``;

await run(`create table ${changelog} (id int primary key)`);
await run(`create table ${ghost} like ${table}`);
await run(`alter table ${ghost} ${flags.alter}`);
console.log(`# Migrating \`${flags.database}\`.${table}; Ghost table is ${ghost}`);
console.log(`# Serving on unix socket: ${flags["serve-socket-file"]}`);

const columns = (await run(`show columns from ${table}`))[0].map(({ Field }) => `\`${Field}\``);
const [{ affectedRows: rows }] = await run(
  `insert ignore into ${ghost} (${columns}) select ${columns} from ${table}`,
);
console.log(
  `Copy: ${rows}/${rows} 100.0%; Applied: 0; Backlog: 0/1000; State: migrating; ETA: due`,
);

await run(`create table ${old} (id int primary key) comment='ghost-cut-over-sentry'`);
await pass("before the swap");
await run(`drop table ${old}`);
await run(`rename table ${table} to ${old}, ${ghost} to ${table}`);
await pass("after the swap");

await run(`drop table ${changelog}`);
await connection.end();
console.log("# Done");
