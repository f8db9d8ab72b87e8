import { describe, expect, test } from "vitest";
import { BatchRunTasksRequest_Resolution as Resolution } from "../../../gen/rollwright/v1/rollout_commands_pb.js";
import { mysqlQuery } from "../../support/mariadb.js";
import { MYSQL, sharedMysql } from "../../support/mysql.js";
import { withSource } from "../harness.js";
import { historyOn, useMysql } from "./fixture.js";

const V1 = { version: "1" };
const OFF = "SET sql_log_bin = 0;";
const ON = "SET sql_log_bin = 1;";
const mark = (value: number) => `INSERT INTO marks VALUES (${value});`;
const table = (name: string) => `CREATE TABLE ${name} (a int);`;

describe.runIf(MYSQL)("a script that turns the binary log off", () => {
  const server = useMysql();

  async function setUp() {
    const harness = await server.setUp();
    const { replica } = await sharedMysql();
    const { database } = harness.target;

    /** Its marks, and its last word on version 1. It throws if replication has stopped. */
    async function onReplica() {
      await replica.catchUp();
      const row = (await historyOn(replica, database))?.findLast(({ version }) => version === "1");
      const marks = await mysqlQuery(replica, database, "SELECT value FROM marks ORDER BY 1");
      const state = row && `${row.state} ${row.statements_done}${row.in_flight_line ? "?" : ""}`;

      return [state ?? "none", ...marks.map(({ value }) => value)].join(", ");
    }

    return { ...harness, onReplica, replica };
  }

  test.each([
    ["all of it", [OFF, table("a"), mark(1), table("b"), mark(2), ON], "none"],
    ["all of its data", [OFF, mark(1), mark(2)], "none"],
    [
      "a dump",
      [
        "SET @was = @@SESSION.SQL_LOG_BIN; SET @@SESSION.SQL_LOG_BIN= 0;",
        `${table("a")} LOCK TABLES marks WRITE; ${mark(1)} ${mark(2)} UNLOCK TABLES;`,
        "SET @@SESSION.SQL_LOG_BIN = @was;",
      ],
      "none",
    ],
    ["its end", [table("a"), mark(1), OFF, table("b"), mark(2), table("c")], "PARTIAL 2, 1"],
    ["its middle", [table("a"), mark(1), OFF, table("b"), ON, mark(2)], "PARTIAL 2?, 1, 2"],
    ["its start", ["SET @a = 1;", OFF, mark(1), ON, `BEGIN; ${mark(2)} COMMIT;`], "PARTIAL 1?, 2"],
    ["who knows what", ["SET sql_log_bin = RAND() > 2;", mark(1), mark(2)], "PARTIAL 0?"],
    ["nothing", [table("a"), mark(1), OFF, ON, mark(2), OFF], "APPLIED 6, 1, 2"],
  ])("for %s leaves the replica running, with a true history", async (_, lines, expected) => {
    const { apply, marks, onReplica, log } = await setUp();

    const end = await apply(lines.join("\n"), V1);
    expect(end.verdict, end.detail).toBe("DONE APPLIED");
    expect(await marks()).toEqual([1, 2]);
    expect(await onReplica()).toBe(expected);
    expect(log.filter(({ isWarning }) => isWarning)).toHaveLength(
      Number(!/APPLIED/.test(expected)),
    );

    await apply(`${table("next")} ${mark(3)} ${table("last")}`, { version: "2" });
    expect(await onReplica()).toBe(`${expected}, 3`);
  });

  test("resumes on the primary, and a promoted replica repeats none of it", async () => {
    const { apply, sql, onReplica, replica, target, marks } = await setUp();
    const text = [OFF, table("a"), ON, mark(1), "DROP TABLE later;", mark(2)].join("\n");
    expect((await apply(text, V1)).verdict).toBe("FAILED PARTLY_APPLIED");
    await sql(table("later"));
    expect((await apply(text, V1)).verdict).toBe("DONE APPLIED");
    expect(await marks()).toEqual([1, 2]);
    expect(await onReplica()).toBe("PARTIAL 0?, 1, 2");

    const promoted = { ...V1, target: withSource(target, { port: replica.port }) };
    expect((await apply(text, promoted)).detail).toContain("6 statements from here through line 6");
    await apply(text, { ...promoted, resolution: Resolution.ASSUME_APPLIED });
    expect(await onReplica()).toBe("APPLIED 6, 1, 2");
  });

  test("keeps a person's word about an unlogged statement from the replica", async () => {
    const { apply, proxy, onReplica } = await setUp();
    const text = `${OFF} ${table("a")}`;
    void proxy.failAt(/CREATE TABLE a /, "cut-before");
    expect((await apply(text, V1)).verdict).toBe("FAILED UNKNOWN");

    const end = await apply(text, { ...V1, resolution: Resolution.ASSUME_APPLIED });

    expect(end.verdict).toBe("DONE APPLIED");
    expect(await onReplica()).toBe("none");
  });

  test.each(["DO 1;", "DO ROW_COUNT();"])(
    "inside a routine does not stop the replica: %s",
    async (last) => {
      const { apply, sql, onReplica } = await setUp();
      await sql("CREATE PROCEDURE turn(is_on int) SET sql_log_bin = is_on");

      await apply(`${table("a")} CALL turn(0); ${mark(2)} CALL turn(1); ${mark(1)} ${last}`, V1);

      expect(await onReplica()).toBe("APPLIED 6, 1");
    },
  );

  test("without the privilege fails at that line, with nothing in doubt", async () => {
    const { apply, sql, target, onReplica } = await setUp();
    const username = target.database;
    await sql(`CREATE USER ${username}; GRANT ALL ON ${username}.* TO ${username}`);
    const owned = { ...V1, target: withSource(target, { username, password: "" }) };

    expect(await apply([mark(1), OFF, mark(2), ON, mark(3)].join("\n"), owned)).toMatchObject({
      verdict: "FAILED PARTLY_APPLIED",
      failedStatement: { line: 2 },
    });
    expect(await onReplica()).toBe("PARTIAL 1, 1");
  });
});
