import { TaskRunLog_Entry_Type } from "../../../gen/rollwright/v1/task_run_pb.js";
import { query, type Row } from "../connection.js";
import { describeError, isOneOf, type ServerError } from "../server-error.js";
import { COMMIT, identifier, ROLLBACK } from "../sql-text.js";
import {
  type CopiedColumn,
  comparableWith,
  familyOf,
  isUnchanged,
  keepsValues,
} from "./table-change.js";
import { type Column, readTableFacts } from "./table-facts.js";
import type { ToolJob } from "./tool.js";
import { copiesInto } from "./work-tables.js";

/** Bounds the memory. Far fewer rows are ever on their way to a copy that has caught up. */
const MAX_SUSPECTS = 50_000;
const RECHECKED_AT_ONCE = 500;

/** A row that differs between the tables. */
interface Suspect {
  /** The values of its key in hexadecimal, with commas between them. */
  readonly id: string;
  /** `missing` or `extra` in the copy, or the position of the first column that differs. */
  readonly flaw: string;
  /** A checksum of the row in the table, if both tables have the row. */
  readonly version: string;
}

/**
 * Compares a tool's copy with the table, row by row, without blocking a write. Where the copy lags,
 * a difference only makes a row suspect. It is cleared when it matches, or when it is written again,
 * since that replaces all its values in the copy.
 */
export class CopyComparison {
  private suspects: readonly Suspect[] = [];
  private readonly table: string;
  /** Columns whose values the change rounds or recodes have nothing to be compared with. */
  private readonly compared: readonly CopiedColumn[];

  constructor(private readonly job: ToolJob) {
    this.table = identifier(job.alter.table.name);
    this.compared = job.change.copied.filter(keepsValues);
  }

  get isSettled(): boolean {
    return this.suspects.length === 0;
  }

  /** Reads both tables in full. Resolves to the reason if that fails. */
  async scan(): Promise<string | undefined> {
    const message = "Comparing the copy with the table";
    this.job.watched.context.log({ type: TaskRunLog_Entry_Type.INFO, message });

    const found = await this.findDifferences();
    if (typeof found === "string") return found;

    this.suspects = found;
    return undefined;
  }

  /** Looks at the suspects again. Resolves to the reason if that fails. */
  async recheck(): Promise<string | undefined> {
    const remaining: Suspect[] = [];

    for (let first = 0; first < this.suspects.length; first += RECHECKED_AT_ONCE) {
      const batch = this.suspects.slice(first, first + RECHECKED_AT_ONCE);
      const found = await this.findDifferences(batch);
      if (typeof found === "string") return found;

      const versions = new Map(batch.map(({ id, version }) => [id, version]));
      remaining.push(...found.filter(({ id, version }) => versions.get(id) === version));
    }
    this.suspects = remaining;
    return undefined;
  }

  /** Why the copy must not be used, now that no suspect can be on its way to it any more. */
  async findFlaw(): Promise<string | undefined> {
    const [suspect] = this.suspects;

    return suspect
      ? `${await this.explain(suspect)}. The copy was discarded`
      : this.findChangeOfShape();
  }

  private async findChangeOfShape(): Promise<string | undefined> {
    const { watched, alter, change, tables } = this.job;
    const now = await readTableFacts(watched, alter.table.name);
    const isIntact =
      now?.digest === change.before.digest &&
      now.children.length === 0 &&
      `${now.checks.toSorted()}` === `${change.before.checks.toSorted()}` &&
      `${now.foreignKeys.toSorted()}` === `${change.before.foreignKeys.toSorted()}` &&
      now.triggers.every((trigger) => copiesInto(tables, trigger));

    return isIntact ? undefined : "the table or its triggers were changed during the copy";
  }

  /** One statement sees both tables at one moment. `t` is the table and `c` the copy. */
  private async findDifferences(among?: readonly Suspect[]): Promise<Suspect[] | string> {
    const { watched, change, tables } = this.job;
    const { key } = change;
    const first = identifier(key[0]?.to.name ?? "");

    const joinOn = (side: Side): string =>
      key
        .map((column) => {
          const [own, other] = [valueIn(side, column), valueIn(side === "t" ? "c" : "t", column)];
          return `${own} = ${isUnchanged(column) ? other : comparableWith(columnIn(side, column), other)}`;
        })
        .join(" AND ");
    const idIn = (side: Side): string =>
      `CONCAT_WS(',', ${key.map((column) => `HEX(${keyBytes(side, column)})`).join(", ")})`;
    const isAmong = (side: Side): string =>
      among?.map(({ id }) => `(${this.hasId(side, id)})`).join(" OR ") ?? "TRUE";

    const cases = this.compared.map((column, at) => `WHEN NOT (${isSame(column)}) THEN '${at}'`);
    const flaw = `CASE WHEN c.${first} IS NULL THEN 'missing' ${cases.join(" ")} END`;
    const sums = change.copied.map((each) => `COALESCE(CRC32(${bytesOf(valueIn("t", each))}), -1)`);
    const version = `IF(c.${first} IS NULL, -1, CRC32(CONCAT_WS(',', ${sums.join(", ")})))`;

    const rows: Row[] = [];
    const sql = `${COMMIT}; SET TRANSACTION ISOLATION LEVEL REPEATABLE READ; START TRANSACTION;
      SELECT ${bytesOf(idIn("t"))} AS id, ${bytesOf(flaw)} AS flaw, ${version} AS version
      FROM ${this.table} t LEFT JOIN ${tables.shadow} c ON ${joinOn("c")}
      WHERE (${isAmong("t")}) AND ${flaw} IS NOT NULL
      UNION ALL SELECT ${idIn("c")}, 'extra', -2
      FROM ${tables.shadow} c LEFT JOIN ${this.table} t ON ${joinOn("t")}
      WHERE (${isAmong("c")}) AND t.${first} IS NULL
      LIMIT ${MAX_SUSPECTS}`;

    const request = { text: Buffer.from(sql), onRow: (row: Row) => rows.push(row) };
    const { error } = await watched.send(request, true);
    await query(watched, COMMIT);

    return error
      ? `cannot compare the copy with the table: ${describeError(error)}`
      : (rows as unknown as Suspect[]);
  }

  private hasId(side: Side, id: string): string {
    const values = id.split(",");

    return this.job.change.key
      .map((each, at) => `${valueIn(side, each)} = ${keyLiteral(columnIn(side, each), values[at])}`)
      .join(" AND ");
  }

  private async explain(suspect: Suspect): Promise<string> {
    const error = suspect.flaw === "extra" ? undefined : await this.findCollision(suspect);
    if (error) {
      const { alter, tables } = this.job;
      return describeError(error).replaceAll(tables.shadow, () => alter.table.name);
    }

    const column = this.compared[Number(suspect.flaw)]?.to.name;
    const other = suspect.flaw === "extra" ? "has a row that the table lacks" : "lacks a row";
    const what = column === undefined ? other : `has a wrong value in the column ${column}`;

    return `the copy ${what} (rows that differ: ${this.suspects.length}). The tool may have missed a write, such as TRUNCATE or one with sql_log_bin off`;
  }

  /** If another row has taken this one's place in the copy, the server names the value and the key. */
  private async findCollision({ id, flaw }: Suspect): Promise<ServerError | undefined> {
    const { watched, change, tables } = this.job;
    const column = this.compared[Number(flaw)];
    if (column && !change.key.includes(column)) return undefined;

    const names = change.copied.map(({ to }) => identifier(to.name)).join(", ");
    const sql = `START TRANSACTION; INSERT INTO ${tables.shadow} (${names})
      SELECT ${names} FROM ${this.table} t WHERE ${this.hasId("t", id)}`;
    const { error } = await watched.send({ text: Buffer.from(sql) }, true);
    await query(watched, ROLLBACK);

    return error && isOneOf(error, "duplicateKey") ? error : undefined;
  }
}

type Side = "t" | "c";

function columnIn(side: Side, { from, to }: CopiedColumn): Column {
  return side === "t" ? from : to;
}

function valueIn(side: Side, { to }: CopiedColumn): string {
  return `${side}.${identifier(to.name)}`;
}

function bytesOf(value: string): string {
  return `CAST(${value} AS BINARY)`;
}

/** Text and JSON are compared by their bytes, since the server finds `a` equal to `A`, and 1 to 1.0. */
function isSame(column: CopiedColumn): string {
  const { from, to } = column;
  const exact = (side: Side): string => {
    const value = valueIn(side, column);
    if (from.characterSet !== to.characterSet) return bytesOf(`CONVERT(${value} USING utf8mb4)`);

    return to.collation || to.baseType === "json" ? bytesOf(value) : value;
  };

  return `${exact("t")} <=> ${exact("c")}`;
}

function keyBytes(side: Side, column: CopiedColumn): string {
  const value = valueIn(side, column);

  return bytesOf(column.to.baseType === "bit" ? `${value} + 0` : value);
}

function keyLiteral(column: Column, hex = ""): string {
  if (column.collation) return `_${column.characterSet} X'${hex}' COLLATE ${column.collation}`;
  if (column.baseType === "bit") return `${BigInt(Buffer.from(hex, "hex").toString())}`;

  return familyOf(column) === "bytes" ? `X'${hex}'` : `_latin1 X'${hex}'`;
}
