import { describe } from "vitest";
import { testCuts, testRaces } from "./fault-conformance.js";
import { testHistory } from "./history-conformance.js";
import { postgres } from "./postgres-fixture.js";
import { testTransactionsUnderWay } from "./transaction-conformance.js";

describe("the history on PostgreSQL", () => testHistory(postgres));
describe("races on PostgreSQL", () => testRaces(postgres));
describe("cuts on PostgreSQL", () => testCuts(postgres));
describe("statements under way on PostgreSQL", () => testTransactionsUnderWay(postgres));
