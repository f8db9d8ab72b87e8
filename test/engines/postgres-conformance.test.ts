import { describe } from "vitest";
import { testFaults } from "./fault-conformance.js";
import { testHistory } from "./history-conformance.js";
import { postgres } from "./postgres-fixture.js";

describe("the history on PostgreSQL", () => testHistory(postgres));
describe("faults on PostgreSQL", () => testFaults(postgres));
