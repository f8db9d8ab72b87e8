import { cp, mkdir, readdir, readFile, stat, writeFile } from "node:fs/promises";
import { join } from "node:path";
import { expect, test } from "vitest";
import {
  postmasterPid,
  readNote,
  scratchFolder,
  startHere,
  startInHost,
  writeNote,
} from "../../test/support/embedded-host.js";
import { freePort } from "../../test/support/free-port.js";
import { cluster, query } from "../../test/support/postgres.js";
import { EmbeddedPostgresError } from "./embedded-postgres.js";
import { listProcesses } from "./leftovers.js";

async function modeOf(path) {
  return (await stat(path)).mode & 0o777;
}

async function show(server, setting) {
  return (await query("postgres", `SHOW ${setting}`, [], server))[0][setting];
}

test("by default only a private socket is served, and it asks for a private password", async () => {
  const directory = await scratchFolder();
  const server = await startHere(directory, { settings: {} });

  expect(await show(server, "listen_addresses")).toBe("");
  expect(await show(server, "fsync")).toBe("on");
  expect(await modeOf(server.host)).toBe(0o700);
  expect(await modeOf(join(directory, "password"))).toBe(0o600);
  await expect(show({ ...server, password: "wrong" }, "port")).rejects.toThrow(/authentication/);

  const commands = (await listProcesses()).map(({ command }) => command).join("\n");
  expect(commands).toContain(server.host);
  expect(commands).not.toContain(server.password);

  await expect(query("postgres", "SELECT 1 / 0, 'hunter2'", [], server)).rejects.toThrow();
  await server.stop();
  const log = await readFile(join(directory, "postgres.log"), "utf8");
  expect(log).toContain("division by zero");
  expect(log).not.toContain("hunter2");
  expect(await readdir(directory)).toEqual(["data", "password", "postgres.log"]);
  await expect(stat(server.host)).rejects.toThrow("ENOENT");
});

test("a second cluster serves loopback with SCRAM, its settings and a password of its own", async () => {
  const port = await freePort();
  const settings = { fsync: "off", work_mem: "7MB" };
  const first = await startHere(await scratchFolder());
  const second = await startHere(await scratchFolder(), { listen: { port }, settings });
  const methods = "SELECT DISTINCT auth_method FROM pg_hba_file_rules";

  expect(second).toMatchObject({ host: "127.0.0.1", port });
  expect(await show(second, "work_mem")).toBe("7MB");
  expect(await show(first, "work_mem")).toBe("4MB");
  expect(await query("postgres", methods, [], second)).toEqual([{ auth_method: "scram-sha-256" }]);
  await expect(show({ ...second, password: first.password }, "port")).rejects.toThrow(
    /authentication/,
  );
});

test("data survives a restart under a long path with spaces, quotes and other scripts", async () => {
  const name = `it's "$HOME" \`x\`, \\ données 数据 ${"long".repeat(40)}`;
  const directory = join(await scratchFolder(), name, "nested");
  const first = await startHere(directory);
  await writeNote(first);
  await first.stop();

  const second = await startHere(directory);

  expect(second.dataDirectory).toContain(name);
  expect(await readNote(second)).toBe("kept");
});

test("the environment has no say in where or how the server runs", async () => {
  const scratch = await scratchFolder();
  const elsewhere = join(scratch, "too long for a socket".repeat(6));
  await mkdir(elsewhere);
  const env = {
    TMPDIR: elsewhere,
    PGDATA: elsewhere,
    PGPORT: "nonsense",
    PGDATESTYLE: "German",
    PGCLIENTENCODING: "nonsense",
    LC_ALL: "de_DE.ISO-8859-1",
  };

  const server = await startInHost(join(scratch, "database"), { env }).started();

  const sql = `SELECT datcollate, getdatabaseencoding() AS encoding, date '2001-02-03'::text AS day
    FROM pg_database WHERE datname = 'postgres'`;
  expect(await query("postgres", sql, [], server)).toEqual([
    { datcollate: "C", encoding: "UTF8", day: "2001-02-03" },
  ]);
  expect(await readdir(elsewhere)).toEqual([]);
});

test("starting a copy of a directory leaves the original's server running", async () => {
  const [directory, copy] = [await scratchFolder(), await scratchFolder()];
  const original = await startHere(directory);
  await writeNote(original);
  await query("postgres", "CHECKPOINT", [], original);
  const pid = await postmasterPid(original);
  await cp(directory, copy, { recursive: true, filter: (path) => !path.includes("/lock-") });
  await writeFile(join(copy, "data", "postmaster.pid"), `${pid}\n`);

  expect(await readNote(await startHere(copy))).toBe("kept");
  expect(await readNote(original)).toBe("kept");
});

test("a port in use is reported, and the directory is free for the next attempt", async () => {
  const directory = await scratchFolder();

  await expect(startHere(directory, { listen: { port: cluster().port } })).rejects.toThrow(
    /did not start.*Address already in use/s,
  );
  expect(await show(await startHere(directory), "listen_addresses")).toBe("");
});

test.each([
  ["of another major version", "PG_VERSION", "16\n", /PostgreSQL 16, but .* PostgreSQL 18/],
  ["that is not PostgreSQL's", "notes.txt", "mine", /not a PostgreSQL data directory/],
  ["without its password", "PG_VERSION", "18\n", /password file .* is missing/],
])("data %s is refused and left alone", async (_, file, content, message) => {
  const directory = await scratchFolder();
  await mkdir(join(directory, "data"));
  await writeFile(join(directory, "data", file), content);

  await expect(startHere(directory)).rejects.toThrow(message);
  expect(await readdir(join(directory, "data"))).toEqual([file]);
});

test("a file in place of the directory is reported with the way out", async () => {
  const file = join(await scratchFolder(), "file");
  await writeFile(file, "");

  const error = await startHere(file).catch((failure) => failure);

  expect(error).toBeInstanceOf(EmbeddedPostgresError);
  expect(error.message).toContain(file);
  expect(error.message).toContain("--database-url");
});
