// Has the release in release.ts do some work, and saves what it stored and answered. Run it once for
// each release, with `npx tsx test/releases/record-release.ts`, and commit the files that it writes.
import { execFileSync } from "node:child_process";
import { rm, writeFile } from "node:fs/promises";
import { join, resolve } from "node:path";
import { mysqlQuery, startMariadb } from "../support/mariadb.js";
import { startSystemPostgres } from "../support/system-postgres.js";
import { buildRelease, RELEASED_FILES, WRITTEN_WITH } from "./release.js";

const { user, password } = WRITTEN_WITH;
const folder = resolve(".build/release");
const [release, postgres, mariadb] = await Promise.all([
  buildRelease(folder),
  startSystemPostgres(),
  startMariadb(),
]);

const psql = (sql: string) => postgres.client("psql", "-c", sql);
const save = (name: string, text: string) => writeFile(join(RELEASED_FILES, name), text);

await psql(`create role ${user} login password '${password}'`);
for (const name of ["metadata", "released_shop"]) {
  await psql(`create database ${name} owner ${user}`);
}
await mysqlQuery(
  mariadb,
  undefined,
  `CREATE DATABASE released_shop; GRANT ALL ON *.* TO ${user} IDENTIFIED BY '${password}'`,
);

const account = `${user}:${encodeURIComponent(password)}@127.0.0.1`;
const server = await release.serve(`postgres://${account}:${postgres.port}/metadata`);

async function rollwright(command: string, expectedCode = 0) {
  const args = command.replace("FOLDER", join(RELEASED_FILES, "migrations")).split(" ");
  const { code, stdout, stderr } = await release.cli([...args, "--json"], server.env);
  if (code !== expectedCode) throw new Error(`${command}: ${stdout}${stderr}`);
  return JSON.parse(stdout);
}

try {
  await rollwright(`instance add pg --url postgres://${account}:${postgres.port}`);
  await rollwright(`instance add maria --url mysql://${account}:${mariadb.port}`);

  // The first rollout ends with a skip in each history. The second waits for a day far ahead.
  const targets = "--target pg/released_shop --target maria/released_shop";
  await rollwright(`apply FOLDER ${targets}`, 1);
  await rollwright("skip 1 --reason obsolete");
  await rollwright("retry 1");
  await rollwright(`apply FOLDER ${targets} --at 2099-01-01T00:00:00Z --detach`);
  const { secret } = await rollwright("token create --title reader --role viewer");

  const answers = {};
  for (const command of ["status", "status 1 --tasks", "history --entries", "drift"]) {
    const scope = command.startsWith("status") ? "" : ` ${targets}`;
    answers[command + scope] = await rollwright(command + scope);
  }
  await save("answers.json", `${JSON.stringify({ viewerToken: secret, answers }, null, 2)}\n`);
  await server.stop();

  for (const [file, database] of [
    ["metadata.sql", "metadata"],
    ["postgres.sql", "released_shop"],
  ]) {
    const dump = await postgres.client("pg_dump", "--rows-per-insert=100", "--no-owner", database);
    await save(file, dump.replace(/^(--|\\).*\n/gm, "").replace(/\n{3,}/g, "\n\n"));
  }

  const login = ["--no-defaults", `--socket=${mariadb.socket}`, "--skip-comments"];
  await save("mariadb.sql", String(execFileSync("mariadb-dump", [...login, "released_shop"])));

  const contract = join(RELEASED_FILES, "contract.binpb");
  execFileSync(process.execPath, ["scripts/vendor-protos.js"], { cwd: folder });
  execFileSync("buf", ["build", "proto", "--exclude-source-info", "-o", contract], { cwd: folder });
} finally {
  await Promise.all([server.stop(), postgres.stop(), mariadb.stop()]);
  await rm(folder, { recursive: true });
}
