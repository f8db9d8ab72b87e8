import { spawn } from "node:child_process";
import { randomBytes } from "node:crypto";
import { once } from "node:events";
import { readFileSync, rmSync } from "node:fs";
import { rm } from "node:fs/promises";
import { dirname, join } from "node:path";
import pg from "pg";
import type { TestProject } from "vitest/node";
import { openStore } from "../../store/open-store.js";
import { type Cluster, METADATA_TEMPLATE, startCluster } from "./throwaway-cluster.js";

declare module "vitest" {
  interface ProvidedContext {
    cluster: Cluster;
    buildDirectory: string;
  }
}

/** Gives each run a cluster and a build of its own, so that several can share a checkout. */
export default async function setup(project: TestProject): Promise<() => Promise<void>> {
  const { root } = project.config;
  const buildDirectory = join(root, ".build", `test-${randomBytes(6).toString("hex")}`);

  const [server] = await Promise.all([startSharedCluster(), compile(root, buildDirectory)]);
  const { host, port, username, password } = server;

  project.provide("cluster", { host, port, username, password });
  project.provide("buildDirectory", buildDirectory);
  project.onTestsRerun(() => compile(root, buildDirectory));

  // On Ctrl-C vitest exits without a teardown, and the server is in a process group of its own.
  process.once("exit", abandon);
  function abandon(): void {
    const pidFile = readFileSync(join(server.dataDirectory, "postmaster.pid"), "utf8");
    const [pid, , , , socketFolder] = pidFile.split("\n");
    const runtimeFolders = socketFolder ? [dirname(socketFolder)] : [];
    process.kill(Number(pid), "SIGQUIT");

    for (const folder of [dirname(server.dataDirectory), buildDirectory, ...runtimeFolders]) {
      rmSync(folder, { recursive: true, force: true, maxRetries: 3 });
    }
  }

  return async () => {
    process.off("exit", abandon);
    await Promise.all([server.stop(), rm(buildDirectory, { recursive: true, force: true })]);
  };
}

async function startSharedCluster() {
  const server = await startCluster({
    // It ends up with thousands of databases, and autovacuum would visit each of them every minute.
    autovacuum: "off",
    full_page_writes: "off",
    max_wal_size: "4GB",
  });
  const { host, port, username, password } = server;
  const admin = new pg.Client({ host, port, user: username, password, database: "postgres" });
  await admin.connect();
  await admin.query(`create database ${METADATA_TEMPLATE} template template0`);

  const connection = { host, port, username, password, database: METADATA_TEMPLATE };
  const store = await openStore({ connection, secretKey: "a key that the template forgets again" });
  await store.db.$client`update workspace set key_check = null`;
  await store.close();

  // A session on a template would block every copy of it.
  await admin.query(`alter database ${METADATA_TEMPLATE} allow_connections false`);
  await admin.end();
  return server;
}

/** A file that does not compile fails only the tests that run it, so the exit code is ignored. */
export async function compile(root: string, outDir: string): Promise<void> {
  const tsc = join(root, "node_modules", ".bin", "tsc");
  const flags = ["--noCheck", "--declaration", "false", "--outDir", outDir];

  await once(spawn(tsc, flags, { cwd: root, stdio: "ignore" }), "exit");

  const bundler = join(root, "scripts", "bundle-cli.js");
  await once(spawn(process.execPath, [bundler, outDir], { stdio: "inherit" }), "exit");
}
