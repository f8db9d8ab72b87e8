import { randomUUID } from "node:crypto";
import pg from "pg";
import type { Holder, LockPlace, StoredLock } from "../kits/leased-lock.js";
import { query, type Sender } from "../kits/postgres-protocol/connection.js";
import { createOwn, type Keeper, ownTable, queryOwn } from "./bookkeeping.js";

const COLUMNS = "name text PRIMARY KEY, revision text NOT NULL, holder text NOT NULL";

/**
 * The lock is two rows. `lease` has the holder, and changes with every renewal. `fence` has only the
 * holder's token, and changes with the holder. Each write to the history checks the fence in its own
 * transaction, which so commits before a successor reads the history, or never. Checking the lease
 * instead would make every transaction that outlasts a renewal fail to serialize.
 */
export class LockTable implements LockPlace {
  private readonly table: string;
  private exists = false;

  constructor(
    private readonly keeper: Keeper,
    private readonly database: string,
  ) {
    this.table = lockTable(database);
  }

  async read(): Promise<StoredLock | undefined> {
    const leases = await readLeases(this.keeper, this.database);
    this.exists = leases !== undefined;

    return leases?.[0];
  }

  async write(holder: Holder, over?: StoredLock): Promise<StoredLock | undefined> {
    const { table, keeper } = this;
    if (!over && !this.exists) await createOwn(keeper.awaitingJobs, table, COLUMNS);

    const lock = { holder, revision: randomUUID() };
    const [revision, text, token] = [lock.revision, JSON.stringify(holder), holder.token].map(
      pg.escapeLiteral,
    );
    const lease = over
      ? `UPDATE ${table} SET revision = ${revision}, holder = ${text}
         WHERE ${isRow("lease", over.revision)} RETURNING name`
      : `INSERT INTO ${table} VALUES ('lease', ${revision}, ${text})
         ON CONFLICT (name) DO NOTHING RETURNING name`;
    const fence = `INSERT INTO ${table} SELECT 'fence', ${token}, '' FROM ${table}
      WHERE ${isRow("lease", lock.revision)}
      ON CONFLICT (name) DO UPDATE SET revision = excluded.revision`;

    const renews = over?.holder.token === holder.token;
    const written = await queryOwn(keeper, renews ? lease : `BEGIN; ${lease}; ${fence}; COMMIT`);

    return written?.length ? lock : undefined;
  }

  async remove({ holder, revision }: StoredLock): Promise<void> {
    const rows = `(${isRow("lease", revision)}) OR (${isRow("fence", holder.token)})`;

    await query(this.keeper, `DELETE FROM ${this.table} WHERE ${rows}`);
  }

  /** A session that this account may not end is fenced off all the same. */
  async endSession({ session }: Pick<Holder, "session">): Promise<boolean> {
    const sql = `CANCEL SESSION IF EXISTS ${pg.escapeLiteral(session)}`;

    await this.keeper.send({ text: Buffer.from(sql) });
    return true;
  }

  /** A statement that holds the fence in place, and a condition that it is still that of `token`. */
  fence(token: string): { hold: string; isOwn: string } {
    const own = `SELECT name FROM ${this.table} WHERE ${isRow("fence", token)}`;

    return { hold: `${own} FOR UPDATE`, isOwn: `EXISTS (${own})` };
  }
}

/** None or one, or undefined where there is no table for it yet. */
export async function readLeases(
  sender: Sender,
  database: string,
): Promise<StoredLock[] | undefined> {
  const rows = await queryOwn<Record<"revision" | "holder", string>>(
    sender,
    `SELECT revision, holder FROM ${lockTable(database)} WHERE name = 'lease'`,
  );

  return rows?.map(({ revision, holder }) => ({ revision, holder: JSON.parse(holder) as Holder }));
}

function lockTable(database: string): string {
  return ownTable(database, "locks");
}

function isRow(name: "lease" | "fence", revision: string): string {
  return `name = '${name}' AND revision = ${pg.escapeLiteral(revision)}`;
}
