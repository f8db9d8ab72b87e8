import { Code, ConnectError } from "@connectrpc/connect";
import type { Db } from "../../store/db.js";
import { findReadableSheets } from "../../store/sheets/find-readable-sheets.js";
import type { SheetUse } from "./check-plan.js";

/** Each sheet's checksum, by its hash. One that none of `projects` stored is refused. */
export async function findChecksums(
  db: Db,
  uses: readonly SheetUse[],
  projects: readonly string[] | undefined,
): Promise<Map<string, string>> {
  const hashes = uses.map((use) => use.sha256);
  const checksums = await findReadableSheets(db, hashes, projects);

  const missing = uses.find((use) => !checksums.has(use.sha256));
  if (!missing) return checksums;

  throw new ConnectError(
    `${missing.field}: ${missing.name} does not exist; store it with CreateSheet first`,
    Code.NotFound,
  );
}
