import { expect, test, vi } from "vitest";
import { createScriptCache } from "./script-cache.js";

function setUp(statementCount: number) {
  const parse = vi.fn(async (content) => ({ content, statements: { length: statementCount } }));
  const load = createScriptCache(async () => ({ parse }));
  const ask = (sheetSha256, loadContent = async () => Buffer.from(sheetSha256)) =>
    load({ engine: 1, sheetSha256, loadContent });

  return { parse, ask };
}

test.each([1, 10_000_000])("a script of %d statements is split once", async (count) => {
  const { parse, ask } = setUp(count);

  await Promise.all([ask("a"), ask("a")]);
  await ask("a");

  expect(parse).toHaveBeenCalledTimes(1);
});

test("a script that is evicted while it loads still arrives", async () => {
  const { ask } = setUp(10_000_000);
  let finish: (content: Buffer) => void;
  const content = new Promise((resolve) => {
    finish = resolve;
  });

  const slow = ask("slow", () => content);
  await ask("b");
  await ask("c");
  finish(Buffer.from("slow"));

  expect(String((await slow).content)).toBe("slow");
});

test("a failure to load is not kept", async () => {
  const { ask } = setUp(1);

  await expect(ask("a", () => Promise.reject(new Error("down")))).rejects.toThrow("down");
  expect(String((await ask("a")).content)).toBe("a");
});
