import { expect, test } from "vitest";
import { describeNetworkError } from "./open-connection.js";

test.each([
  ["ENOTFOUND", "unknown host"],
  ["EHOSTUNREACH", "no route"],
  ["ENETUNREACH", "no route"],
])("%s reads as %s", (code, phrase) => {
  expect(describeNetworkError(Object.assign(new Error(), { code }))).toContain(phrase);
});
