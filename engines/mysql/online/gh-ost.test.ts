import { expect, test } from "vitest";
import { GH_OST } from "./gh-ost.js";

const status = (copy: string, state = "migrating", backlog = 0) =>
  `Copy: ${copy}; Applied: 7; Backlog: ${backlog}/1000; Time: 3s(total), 3s(copy); streamer: binlog.000002:4; Lag: 0.01s, HeartbeatLag: 0.05s, State: ${state}; ETA: 9s`;

test.each([
  ["250/1000 25.0%", "Copied 250 of 1000 rows (25%, ETA 9s), and replayed 7 writes"],
  ["250/0 100.0%", "Copied 250 rows, and replayed 7 writes"],
  ["250/200 125.0%", "Copied 250 rows, and replayed 7 writes"],
])("the progress %s has a percentage only if that can be true", (copy, text) => {
  expect(GH_OST.read(status(copy)).text).toContain(text);
});

test("it is ready to swap only when it has caught up", () => {
  expect(GH_OST.read(status("9/9 100.0%", "postponing cut-over")).isReady).toBe(true);
  expect(GH_OST.read(status("9/9 100.0%", "postponing cut-over", 900)).isReady).toBe(false);
  expect(GH_OST.read(status("9/9 100.0%")).isReady).toBe(false);
});

test("a wait for the load is on purpose, and one for its own heartbeat is not", () => {
  const forLoad = status("0/9 0.0%", "throttled, max-load Threads_running=30 >= 25");

  expect(GH_OST.read(forLoad).isWaiting).toBe(true);
  expect(GH_OST.read(status("0/9 0.0%", "throttled, lag=61.000000s")).isWaiting).toBe(false);
});

test.each([
  [
    "ApplyIterationInsertQuery failed because of SQL warnings: [Warning: Too big for 'n' (1264); Warning: Again (1264)]",
    "Too big for 'n' (error 1264)",
  ],
  ["Error 1366 (HY000): Not text; query=", "Not text (error 1366, SQLSTATE HY000)"],
  ["no shared unique key can be found", "no shared unique key can be found"],
])("the cause of %j is in the server's words", (entry, cause) => {
  expect(GH_OST.read(`2026-01-01 00:00:00 FATAL ${entry}`).cause).toBe(cause);
});

test("the values of a row that it failed to write are not logged", () => {
  expect(GH_OST.read("; args=[1 private]").kind).toBe("noise");
});
