import { describe } from "vitest";
import { testCuts, testRaces } from "../conformance/faults.js";
import { testHistory } from "../conformance/history.js";
import { testTransactionsUnderWay } from "../conformance/transactions.js";
import type { ServerFixture } from "./fixture.js";

export function testConformance({ fixture }: ServerFixture, { usesTls = false } = {}): void {
  describe("the history", () => testHistory(fixture));
  describe("races", () => testRaces(fixture));
  // These read the messages as they pass, which TLS would hide.
  describe.skipIf(usesTls)("cuts", () => testCuts(fixture));
  describe("statements under way", () => testTransactionsUnderWay(fixture));
}
