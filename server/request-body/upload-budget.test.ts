import { setImmediate } from "node:timers/promises";
import { expect, test } from "vitest";
import { createUploadBudget } from "./upload-budget.js";

const MIB = 1024 * 1024;

function arrive(budget, mebibytes) {
  const caller = new AbortController();
  const reservation = budget.reserve(caller.signal);
  const upload = { reservation, leave: () => caller.abort(), state: "waiting" };

  reservation.take(mebibytes * MIB).then(
    () => (upload.state = "admitted"),
    () => (upload.state = "left"),
  );
  return upload;
}

async function statesOf(uploads) {
  await setImmediate();
  return uploads.map(({ state }) => state);
}

test("uploads are admitted in order, and one that leaves holds up nobody", async () => {
  const budget = createUploadBudget();
  const uploads = [128, 128, 2, 500].map((size) => arrive(budget, size));
  const [first, second, small] = uploads;
  expect(await statesOf(uploads)).toEqual(["admitted", "waiting", "waiting", "waiting"]);

  second.leave();
  expect(await statesOf(uploads)).toEqual(["admitted", "left", "admitted", "waiting"]);

  first.reservation.release();
  small.reservation.releaseAtEnd();
  expect((await statesOf(uploads)).at(-1)).toBe("waiting");

  small.leave();
  expect((await statesOf(uploads)).at(-1)).toBe("admitted");
});
