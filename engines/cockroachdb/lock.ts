// CockroachDB has no lock that ends with a session, so the migration lock is a `LeasedLock` that is
// stored in a table. Other releases use the same rows, so their names and contents must not change.

import { randomUUID } from "node:crypto";
import pg from "pg";
import type { Holder, LockStore, StoredLock } from "../kits/leased-lock.js";
import { query, type Sender } from "../kits/postgres-protocol/connection.js";
import {
  type BookkeepingConnection,
  createOwnTable,
  ownTable,
  queryOwnTable,
} from "./bookkeeping.js";

const COLUMNS = "name text PRIMARY KEY, revision text NOT NULL, holder text NOT NULL";

/**
 * The lock is two rows. `lease` has the holder, and changes with every renewal. `fence` has only the
 * holder's token, and changes with the holder. Each write to the history checks the fence in its own
 * transaction, which so commits before a successor reads the history, or never. Checking the lease
 * instead would make every transaction that outlasts a renewal fail to serialize.
 */
export class LockTable implements LockStore {
  private readonly table: string;
  private exists = false;

  constructor(
    private readonly bookkeeping: BookkeepingConnection,
    private readonly database: string,
  ) {
    this.table = ownTable(database, "locks");
  }

  async read(): Promise<StoredLock | undefined> {
    const leases = await readLeases(this.bookkeeping, this.database);
    this.exists = leases !== undefined;

    return leases?.[0];
  }

  async write(holder: Holder, over?: StoredLock): Promise<StoredLock | undefined> {
    const { table, bookkeeping } = this;
    if (!over && !this.exists) await createOwnTable(bookkeeping.awaitingJobs, table, COLUMNS);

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

    // A renewal leaves the fence alone, so it conflicts with no open transaction of the holder.
    const renews = over?.holder.token === holder.token;
    const written = await queryOwnTable(
      bookkeeping,
      renews ? lease : `BEGIN; ${lease}; ${fence}; COMMIT`,
    );

    return written?.length ? lock : undefined;
  }

  async remove({ holder, revision }: StoredLock): Promise<void> {
    const rows = `(${isRow("lease", revision)}) OR (${isRow("fence", holder.token)})`;

    await query(this.bookkeeping, `DELETE FROM ${this.table} WHERE ${rows}`);
  }

  /** A session that this account may not end is fenced off all the same. */
  async endSession({ session }: Pick<Holder, "session">): Promise<boolean> {
    const sql = `CANCEL SESSION IF EXISTS ${pg.escapeLiteral(session)}`;

    await this.bookkeeping.send({ text: Buffer.from(sql) });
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
  const rows = await queryOwnTable<Record<"revision" | "holder", string>>(
    sender,
    `SELECT revision, holder FROM ${ownTable(database, "locks")} WHERE name = 'lease'`,
  );

  return rows?.map(({ revision, holder }) => ({ revision, holder: JSON.parse(holder) as Holder }));
}

function isRow(name: "lease" | "fence", revision: string): string {
  return `name = '${name}' AND revision = ${pg.escapeLiteral(revision)}`;
}
