import fc from "fast-check";
import { fill, type PT_OSC, type setUpMysql } from "./real-tools.js";

const ROWS = 300;
const SEED = Number(process.env.ROLLWRIGHT_TEST_SEED ?? 20_240_229);
const UNKNOWN_COLUMN = 1054;
const DEADLOCK = 1213;

/** A column's type, the type that it is changed to if any, and SQL for values that fit both. */
export type ColumnCase = readonly [from: string, to: string, values: readonly string[]];

export interface TwinCase {
  readonly columns: readonly ColumnCase[];
  /** The primary key's type, its new type if any, and SQL that makes a key of the number `n`. */
  readonly key?: readonly [from: string, to: string, value: string];
  readonly clauses?: readonly string[];
}

/**
 * Alters the table `t` through a tool while it is written, and `twin` with a plain ALTER after the
 * same writes. Each write names the column `era`, which the change drops, so the swap ends them.
 */
export async function alterTwins(
  { sql, connect, apply, logged, definition }: Awaited<ReturnType<typeof setUpMysql>>,
  { slowly, started }: typeof PT_OSC,
  { columns, key = ["int", "", "n"], clauses = [] }: TwinCase,
) {
  const names = columns.map((_, index) => `c${index}`);
  const keyOf = (number: number) => key[2].replace(/\bn\b/g, `${number}`);

  await sql(`CREATE TABLE t (id ${key[0]} PRIMARY KEY, era int,
      ${columns.map(([from], index) => `${names[index]} ${from}`)});
    ${fill("t (id)", key[2], ROWS)}`);
  for (const [index, [, , values]] of columns.entries()) {
    const updates = values.map(
      (value, at) =>
        `UPDATE t SET ${names[index]} = ${value} WHERE CRC32(CAST(id AS BINARY)) % ${values.length + 1} = ${at}`,
    );
    await sql(updates.join("; "));
  }
  await sql("CREATE TABLE twin LIKE t; INSERT INTO twin SELECT * FROM t; ANALYZE TABLE t");

  const values = fc.tuple(...columns.map((each) => fc.constantFrom(...each[2], "NULL")));
  const writes = fc.sample(
    fc.tuple(fc.constantFrom("insert", "update", "touch", "move", "delete"), fc.nat(), values),
    { seed: SEED, numRuns: 2_000, unbiased: true },
  );

  function writeOf(turn: number, table: string): string {
    const [kind, number, row] = writes[turn % writes.length];
    const [fresh, where] = [
      keyOf(ROWS + turn + 1),
      `id = ${keyOf((number % (ROWS + turn)) + 1)} AND (era IS NULL OR era >= 0)`,
    ];

    return {
      insert: `INSERT INTO ${table} (id, era, ${names}) VALUES (${fresh}, 0, ${row})`,
      update: `UPDATE ${table} SET ${names.map((name, at) => `${name} = ${row[at]}`)} WHERE ${where}`,
      touch: `UPDATE ${table} SET era = ${turn} WHERE ${where}`,
      move: `UPDATE ${table} SET id = ${fresh} WHERE ${where}`,
      delete: `DELETE FROM ${table} WHERE ${where}`,
    }[kind];
  }

  const writer = await connect();
  let isRunning = true;
  let writesDuringCopy = 0;

  async function keepWriting(): Promise<string | undefined> {
    for (let turn = 0; isRunning; turn++) {
      try {
        // The sleep sets a pace that a tool can follow on a busy machine.
        await writer.query(
          `BEGIN; ${writeOf(turn, "t")}; ${writeOf(turn, "twin")}; COMMIT; DO SLEEP(0.005)`,
        );
        if (logged().includes(started)) writesDuringCopy++;
      } catch (error) {
        await writer.query("ROLLBACK");
        if (error.errno !== DEADLOCK)
          return error.errno === UNKNOWN_COLUMN ? undefined : error.message;
      }
    }
    return undefined;
  }

  const changes = [
    "DROP era",
    ...(key[1] ? [`MODIFY id ${key[1]} NOT NULL`] : []),
    ...columns.flatMap(([, to], index) => (to ? `MODIFY ${names[index]} ${to}` : [])),
    ...clauses,
  ];
  const [end, writeError] = await Promise.all([
    apply(`ALTER TABLE t ${changes.join(", ")}`, { flags: slowly }).finally(() => {
      isRunning = false;
    }),
    keepWriting(),
  ]);
  if (end.verdict === "DONE APPLIED") await sql(`ALTER TABLE twin ${changes.join(", ")}`);

  async function read(table: string) {
    const described = await sql(`SHOW COLUMNS FROM ${table}`);
    const cells = described.map(({ Field, Type }) => {
      const exact = Type.startsWith("float") ? `${Field} + 0e0` : Field;
      return `HEX(CAST(${exact} AS BINARY)) AS \`${Field} ${Type.replace(/\(.*/, "")}\``;
    });

    return {
      definition: (await definition(table)).replaceAll(`\`${table}`, "`"),
      rows: await sql(`SELECT ${cells} FROM ${table} ORDER BY CAST(id AS BINARY)`),
    };
  }

  return { end, writeError, writesDuringCopy, table: await read("t"), twin: await read("twin") };
}
