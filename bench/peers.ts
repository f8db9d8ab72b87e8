import { readdirSync } from "node:fs";
import { createRequire } from "node:module";
import { join } from "node:path";
import { type Rig, run, urlOf, writeFolder } from "./rig.js";

/** The Go program itself. npm's wrapper would add a start of Node to each of its runs. */
const DBMATE = createRequire(import.meta.url).resolve(
  `@dbmate/${process.platform}-${process.arch}/bin/dbmate`,
);

/** The same files as a folder of dbmate's, which Rollwright reads too. */
export function dbmateFolder(rig: Rig, files: Record<string, string>): Promise<string> {
  const sections = Object.entries(files).map(([name, text]) => [
    name,
    `-- migrate:up\n${text}\n-- migrate:down\n`,
  ]);
  return writeFolder(rig, Object.fromEntries(sections));
}

export function dbmate(rig: Rig, folder: string, databases: readonly string[]): Promise<unknown> {
  const command = ["sh", "-c", 'DATABASE_URL="$BASE/$0?sslmode=disable" exec "$@"', "{}"];
  const args = [DBMATE, "--migrations-dir", folder, "--no-dump-schema", "migrate"];

  return fourAtATime(databases, [...command, ...args], { BASE: urlOf(rig, "").split("/?")[0] });
}

/** One session for each database, one transaction for each statement, and no history. */
export function psql(rig: Rig, folder: string, databases: readonly string[]): Promise<unknown> {
  const { host, port, username, password } = rig.cluster;
  const files = readdirSync(folder).flatMap((name) => ["-f", join(folder, name)]);
  const args = ["psql", "-Xq", "-vON_ERROR_STOP=1", `-h${host}`, `-p${port}`, `-U${username}`];

  return fourAtATime(databases, [...args, ...files, "{}"], { PGPASSWORD: password });
}

function fourAtATime(
  databases: readonly string[],
  command: string[],
  variables: NodeJS.ProcessEnv,
): Promise<unknown> {
  const env = { PATH: process.env.PATH, ...variables };
  const running = run("xargs", ["-P4", "-I{}", ...command], { env, maxBuffer: 2 ** 28 });
  running.child.stdin?.end(databases.join("\n"));

  return running;
}
