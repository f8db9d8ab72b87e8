import type { Db } from "../db.js";

/** The checksum of each of these sheets that one of `projects` stored, by its hash, both in hex. */
export async function findReadableSheets(
  db: Db,
  sha256s: readonly string[],
  projects: readonly string[] | undefined,
): Promise<Map<string, string>> {
  const rows = await db.$client<{ sha256: string; checksum: string }[]>`
    select distinct encode(sha256, 'hex') as sha256, encode(checksum, 'hex') as checksum
    from project_sheet
    where sha256 in (select decode(hex, 'hex') from unnest(${[...sha256s]}::text[]) hex)
      and (${projects === undefined}::boolean or project_id = any(${[...(projects ?? [])]}::text[]))`;

  return new Map(rows.map((row) => [row.sha256, row.checksum]));
}
