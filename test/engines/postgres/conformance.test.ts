import { describe } from "vitest";
import { testCuts, testRaces } from "../conformance/faults.js";
import { testHistory } from "../conformance/history.js";
import { testTransactionsUnderWay } from "../conformance/transactions.js";
import { postgres } from "./fixture.js";

describe("the history on PostgreSQL", () => testHistory(postgres));
describe("races on PostgreSQL", () => testRaces(postgres));
describe("cuts on PostgreSQL", () => testCuts(postgres));
describe("statements under way on PostgreSQL", () => testTransactionsUnderWay(postgres));
