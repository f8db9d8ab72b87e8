import { createHash } from "node:crypto";
import { readdir, readFile } from "node:fs/promises";
import { join } from "node:path";
import { sql } from "drizzle-orm";
import type { PostgresJsDatabase } from "drizzle-orm/postgres-js";
import { packagePath } from "./package-path.js";
import { workspace } from "./schema/workspace.js";

/** Routines hold no data, so they are replaced as a whole whenever their text has changed. */
export async function installRoutines(
  transaction: PostgresJsDatabase,
  installedSha256: Buffer | null,
): Promise<void> {
  const folder = packagePath("store", "routines");
  const names = (await readdir(folder)).filter((name) => name.endsWith(".sql")).sort();
  const scripts = await Promise.all(names.map((name) => readFile(join(folder, name), "utf8")));

  const routinesSha256 = createHash("sha256").update(scripts.join("\0")).digest();
  if (installedSha256?.equals(routinesSha256)) return;

  await transaction.execute(sql`drop schema if exists scheduler cascade`);
  await transaction.execute(sql`create schema scheduler`);
  for (const script of scripts) await transaction.execute(sql.raw(script));

  await transaction.update(workspace).set({ routinesSha256 });
}
