import { describe, expect, test } from "vitest";
import { MYSQL } from "../support/mysql.js";
import { CHANGED, REFUSED_FOR_BOTH, REFUSED_FOR_GH_OST, UNCHANGED } from "./column-cases.js";
import { installGhOstStandIn } from "./fixture.js";
import { GH_OST, PT_OSC, setUpMysql } from "./real-tools.js";
import { alterTwins, type TwinCase } from "./twin.js";

const TEXT_KEY = "CONCAT(IF(n % 2, 'é', 'Z'), n)";
const LATIN1 = "varchar(20) CHARACTER SET latin1";
const columns = [["varchar(20)", "", ["'a'", "'é'"]]] as const;

const FOR_BOTH: [string, TwinCase][] = [
  ["every type of column", { columns: UNCHANGED }],
  ["changes of type", { columns: CHANGED, key: ["int", "bigint", "n"] }],
  [
    "new columns and an index",
    {
      columns,
      key: ["varchar(20)", "varchar(40)", TEXT_KEY],
      clauses: [
        "ADD n int NOT NULL DEFAULT 7 FIRST",
        "ADD g int AS (LENGTH(c0)) STORED",
        "ADD KEY (c0)",
      ],
    },
  ],
  [
    "a binary key",
    { columns, key: ["binary(16)", "", "UNHEX(RPAD(LEFT(SHA2(n, 256), 30), 32, '0'))"] },
  ],
  ["a TIMESTAMP key", { columns, key: ["timestamp", "", "'2020-01-01' + INTERVAL n HOUR"] }],
];

const KEYS_REFUSED_FOR_GH_OST: [string, TwinCase][] = [
  ["a latin1 key", { columns, key: [LATIN1, "", TEXT_KEY] }],
  [
    "CONVERT TO CHARACTER SET",
    {
      columns: [[LATIN1, "", ["'€'", "_latin1 x'81'"]]],
      key: [LATIN1, "", TEXT_KEY],
      clauses: ["CONVERT TO CHARACTER SET utf8mb4"],
    },
  ],
  [
    "a key's new collation",
    { columns, key: ["varchar(20) COLLATE utf8mb4_general_ci", "varchar(20)", TEXT_KEY] },
  ],
];

for (const tool of [PT_OSC, GH_OST]) {
  const isGhOst = tool === GH_OST;
  const others: [string, TwinCase][] = [
    ["JSON and harder changes of type", { columns: REFUSED_FOR_GH_OST }],
    ...KEYS_REFUSED_FOR_GH_OST,
  ];

  describe.runIf(tool.isPresent)(`${tool.name} under concurrent writes`, () => {
    test.each(isGhOst ? FOR_BOTH : [...FOR_BOTH, ...others])(
      "leaves what a plain ALTER leaves: %s",
      async (_, twinCase) => {
        const context = await setUpMysql(tool);
        await context.setGlobal("time_zone", "'+05:30'");

        const { end, writeError, writesDuringCopy, table, twin } = await alterTwins(
          context,
          tool,
          twinCase,
        );

        expect(end, context.logged()).toMatchObject({ verdict: "DONE APPLIED" });
        expect(writeError).toBeUndefined();
        expect(writesDuringCopy).toBeGreaterThan(0);
        expect(table).toEqual(twin);
      },
    );
  });

  // These never start the tool, so they need no real gh-ost.
  describe.runIf(isGhOst ? MYSQL : tool.isPresent)(tool.name, () => {
    test("is refused whatever it would not leave so", async () => {
      const { sql, apply, logged } = await setUpMysql(tool);
      installGhOstStandIn();
      const tables = [
        ...[...REFUSED_FOR_BOTH, ...(isGhOst ? REFUSED_FOR_GH_OST : [])].map(([from, to]) => [
          `id int PRIMARY KEY, c ${from}`,
          to ? `MODIFY c ${to}` : "FORCE",
        ]),
        ...(isGhOst ? KEYS_REFUSED_FOR_GH_OST : []).map(([, { key, clauses }]) => [
          `c ${key[0]} PRIMARY KEY`,
          clauses?.[0] ?? `MODIFY c ${key[1] || key[0]}`,
        ]),
        ["c bit(16) PRIMARY KEY", "FORCE"],
      ];

      for (const [definition, clause] of tables) {
        await sql(`DROP TABLE IF EXISTS t; CREATE TABLE t (${definition})`);
        const { detail } = await apply(`ALTER TABLE t ${clause}`);

        expect.soft(detail, `${definition}: ${clause}`).toMatch(/cannot alter t: .*column c\b/);
      }
      expect(logged()).not.toContain("Altering");
    });
  });
}
