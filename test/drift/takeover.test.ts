import { expect, test } from "vitest";
import type { Snapshot } from "../../runner/schema/snapshot.js";
import { takeover } from "../engines/harness.js";
import { setUpPostgres } from "../engines/postgres/fixture.js";

test("a takeover that finds its change applied records the schema that its first owner did not", async () => {
  const { job, run, logged, runner, target } = await setUpPostgres();
  const saved: Snapshot[] = [];
  const lost = () => Promise.reject(new Error("the store is away"));
  const first = job("CREATE TABLE fresh ()", {
    version: "1",
    recording: { laterInLane: 0, save: lost },
  });

  expect((await run(first)).verdict).toBe("DONE APPLIED");
  expect(logged()).toContain("The schema was not recorded: the store is away");

  const save = async (snapshot: Snapshot) => void saved.push(snapshot);
  await run(takeover(first, { recording: { laterInLane: 0, save } }));

  // The text is a stored format: whatever changes it makes every recorded database drift.
  const objects =
    '[["table","public.fresh","TABLE"],["table","public.gate","TABLE"],' +
    '["table","public.marks","TABLE"],["column","public.marks.value","integer"]]';
  expect(saved).toMatchObject([{ historyId: 1, content: `{"format":2,"objects":${objects}}` }]);
  expect((await runner.readSchema(target, 1)).content).toBe(`{"format":1,"objects":${objects}}`);
});
