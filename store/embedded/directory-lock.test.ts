import { readdir } from "node:fs/promises";
import { expect, test } from "vitest";
import { scratchFolder } from "../../test/support/embedded-host.js";
import { lockDirectory } from "./directory-lock.js";

test("of contenders that start together exactly one wins, and it leaves nothing behind", async () => {
  const directory = await scratchFolder();

  const outcomes = await Promise.allSettled([1, 2, 3].map(() => lockDirectory(directory)));
  const winners = outcomes.filter((outcome) => outcome.status === "fulfilled");

  expect(winners).toHaveLength(1);
  await winners[0].value();
  expect(await readdir(directory)).toEqual([]);
});
