import { expect, test } from "vitest";
import { Plan_VersionOrder } from "../../../gen/rollwright/v1/plan_pb.js";
import { type EngineFixture, lineOf, setUp, takeover } from "../harness.js";

/** What every engine's history must do. */
export function testHistory(engine: EngineFixture): void {
  const { mark, failing } = engine;
  const stepwise = (...lines: string[]) => [engine.stepwiseDirective, ...lines].join("\n");

  test("a version is applied once, whatever its line endings, spelling or --again", async () => {
    const { apply, marks } = await setUp(engine);
    const loadContent = () => Promise.reject(new Error("not needed"));

    expect((await apply(`${mark(1)}\n`, { version: "1" })).verdict).toBe("DONE APPLIED");
    const second = await apply(`\uFEFF${mark(1)}\r\n`, {
      version: "01.0",
      again: true,
      loadContent,
    });

    expect(second.verdict).toBe("DONE ALREADY_APPLIED");
    expect(second.detail).toContain("already applied");
    expect(await marks()).toEqual([1]);
  });

  test("an empty file is recorded like any other", async () => {
    const { apply } = await setUp(engine);

    expect((await apply("", { version: "1" })).verdict).toBe("DONE APPLIED");
    expect((await apply("", { version: "1" })).verdict).toBe("DONE ALREADY_APPLIED");
  });

  test("an edited version is a checksum mismatch", async () => {
    const { apply, marks } = await setUp(engine);
    await apply(mark(1), { version: "1" });

    const edited = await apply(mark(2), { version: "1" });

    expect(edited.verdict).toBe("FAILED NOTHING_APPLIED");
    expect(edited.detail).toMatch(/1_change\.sql: checksum mismatch/);
    expect(await marks()).toEqual([1]);
  });

  test("a lower version is out of order, in the plan's order, unless allowed", async () => {
    const { apply, marks } = await setUp(engine);
    await apply(mark(1), { version: "10" });

    expect((await apply(mark(2), { version: "9" })).detail).toContain("out of order");
    await apply(mark(3), { version: "9", allowOutOfOrder: true });
    await apply(mark(4), { version: "9a", versionOrder: Plan_VersionOrder.TEXT });

    expect(await marks()).toEqual([1, 3, 4]);
  });

  test("a one-off change is known by its name and text, and runs again once per task", async () => {
    const { apply, job, run, marks } = await setUp(engine);
    const path = "it's a \\ fix.sql";

    for (const value of [1, 2, 1]) await apply(mark(value), { path });
    expect(await marks()).toEqual([1, 2]);

    const again = job(mark(1), { path, again: true });
    await run(again);
    expect((await run(takeover(again))).verdict).toBe("DONE APPLIED");
    await apply(mark(1), { path, again: true, task: again.change.task });

    expect(await marks()).toEqual([1, 1, 2]);
  });

  test("a change with no name is known by its task, within its workspace", async () => {
    const { apply, marks } = await setUp(engine);

    await apply(mark(1), { task: "a" });
    await apply(mark(1), { task: "a" });
    await apply(mark(1), { task: "b" });
    await apply(mark(1), { task: "a", id: { workspace: "other", run: 1, attempt: 1 } });

    expect(await marks()).toEqual([1, 1, 1]);
  });

  test("a repeatable file runs whenever it differs from the last one applied", async () => {
    const { apply, marks } = await setUp(engine);

    for (const value of [1, 1, 2, 1, 1]) await apply(mark(value), { path: "R", repeatable: true });

    expect(await marks()).toEqual([1, 1, 2]);
  });

  test("a skip is written first, and holds until --again", async () => {
    const { apply, job, marks } = await setUp(engine);
    const skips = [{ ...job(mark(1), { version: "1" }).change, skippedBy: "operator" }];

    expect((await apply(failing.statement, { version: "2", skips })).skipsRecorded).toBe(true);
    await apply(mark(2), { version: "2" });

    const skipped = await apply(mark(1), { version: "1" });
    expect(skipped.verdict).toBe("DONE PREVIOUSLY_SKIPPED");
    expect(skipped.detail).toContain("operator");
    expect(await marks()).toEqual([2]);

    await apply(mark(1), { version: "1", again: true });
    expect((await apply(mark(1), { version: "1", skips })).verdict).toBe("DONE ALREADY_APPLIED");
    expect(await marks()).toEqual([1, 2]);
  });

  test("a partly applied version holds later ones back until it is skipped", async () => {
    const { apply, job, run, marks } = await setUp(engine);
    const partial = job(stepwise(mark(1), failing.statement), { version: "1" });
    await run(partial);

    expect((await apply(mark(2), { version: "2" })).detail).toContain("only partly applied");
    await apply(mark(2), { version: "2", skips: [{ ...partial.change, skippedBy: "operator" }] });

    expect(await marks()).toEqual([1, 2]);
  });

  test("applied changes that follow are counted, and only asked for when there could be any", async () => {
    const { apply, job } = await setUp(engine);
    const following = [2, 3, 4, 5].map((n) => job(mark(n), { version: `${n}` }).change);
    let asked = 0;
    const loadFollowing = async () => {
      asked++;
      return following;
    };

    for (const n of [1, 2, 3, 5]) await apply(mark(n), { version: `${n}`, loadFollowing });
    expect(asked).toBe(0);

    expect((await apply(mark(1), { version: "1", loadFollowing })).followingApplied).toBe(2);
  });

  test("a corrected file resumes at the failed step, if what was applied is unchanged", async () => {
    const { apply, marks } = await setUp(engine);
    const start = [mark(1), mark(2), mark(3), mark(4)];
    const script = stepwise(...start, failing.statement);

    const failed = await apply(script, { version: "1" });
    expect(failed.verdict).toBe("FAILED PARTLY_APPLIED");
    expect(failed.detail).toContain(`1_change.sql, line ${lineOf(failing.statement, script)}`);
    expect(failed.detail).toContain(failing.says);

    const rewritten = await apply(stepwise(mark(9), ...start), { version: "1" });
    expect(rewritten.detail).toContain("checksum mismatch");

    const corrected = await apply([...start, "", mark(5)].join("\r\n"), { version: "1" });
    expect(corrected.verdict).toBe("DONE APPLIED");
    expect(await marks()).toEqual([1, 2, 3, 4, 5]);
  });

  test("a file whose first step failed may be replaced outright", async () => {
    const { apply } = await setUp(engine);

    const failed = await apply(stepwise(failing.statement, mark(1)), { version: "1" });

    expect(failed.verdict).toBe("FAILED NOTHING_APPLIED");
    expect((await apply(mark(2), { version: "1" })).verdict).toBe("DONE APPLIED");
  });
}
