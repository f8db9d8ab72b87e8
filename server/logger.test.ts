import { sql } from "drizzle-orm";
import { expect, test } from "vitest";
import { openTestStore } from "../test/support/store.js";
import { createLogger } from "./logger.js";

const SECRET = "hunter2\n    at hunter2";

test.each([
  ["22P02", sql`select ${SECRET}::text::int`],
  ["23502", sql`insert into environment (id) values (${SECRET})`],
])("no way of logging a failed query (%s) lets its parameters out", async (code, statement) => {
  const { db } = await openTestStore();
  const error = await db.execute(statement).catch((failure) => failure);
  const lines: string[] = [];
  const logger = createLogger("info", { write: (line) => lines.push(line) }).child({ run: 1 });
  expect(error.message).toContain(SECRET);

  logger.error(error);
  logger.error({ err: error });
  logger.error({ error: error.cause }, "failed");
  logger.error({ err: new Error(`wrapped: ${error.message}`, { cause: error }) }, "failed");
  logger.error({ reason: String(error) }, `failed: ${error}`);

  expect(lines).toHaveLength(5);
  expect(lines.join()).not.toContain("hunter2");
  expect(JSON.parse(lines[0] ?? "").err).toMatchObject({ code, type: "PostgresError" });
});
