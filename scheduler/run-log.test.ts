import fc from "fast-check";
import { expect, test } from "vitest";
import { TaskRunLog_Entry_Type as Type } from "../gen/rollwright/v1/task_run_pb.js";
import { createRunLog } from "./run-log.js";

test("a log is bounded, keeps its ends in order, and accounts for all that it leaves out", () => {
  const property = fc.property(fc.nat(5000), fc.integer({ min: 1, max: 50 }), (size, every) => {
    const log = createRunLog();
    for (let index = 0; index < size; index++) {
      log.add({ type: index % every ? Type.STATEMENT : Type.NOTICE, message: String(index) });
    }

    const entries = log.toJson();
    let next = 0;
    for (const { type, message } of entries) {
      if (type === Type.OMITTED) next += Number.parseInt(message, 10);
      else expect(message).toBe(String(next++));
    }
    expect(next).toBe(size);
    expect(entries.at(-1)?.type).not.toBe(Type.OMITTED);
    expect(entries.length).toBeLessThanOrEqual(901);
  });
  fc.assert(property, { seed: 1, numRuns: 30 });
});
