import { describe } from "vitest";
import { Engine } from "../../../gen/rollwright/v1/engine_pb.js";
import { createAuthority } from "../../support/certificates.js";
import { OPENSEARCH } from "../../support/opensearch.js";
import { testCommandsUnderWay } from "../conformance/commands.js";
import { testCuts, testRaces } from "../conformance/faults.js";
import { testHistory } from "../conformance/history.js";
import { testTls } from "../conformance/tls.js";
import { realServer } from "../real-server.js";
import { borrowServer, createCluster, createProxiedCluster, SHEETS } from "./fixture.js";

describe.runIf(OPENSEARCH)("OpenSearch", () => {
  const server = { ...SHEETS, createDatabase: createCluster };
  const account = { username: "migrator", password: "a password" };

  describe("history", () => testHistory(server));
  describe("races", () => testRaces(server));
  describe("cuts", () => testCuts(server));
  describe("requests under way", () => testCommandsUnderWay(server));

  describe("TLS, from a proxy in front of it", () =>
    testTls({
      ...SHEETS,
      async createDatabase() {
        const authority = await createAuthority();
        return { ...(await createProxiedCluster({ authority, account })), authority };
      },
    }));
});

for (const engine of [Engine.ELASTICSEARCH, Engine.OPENSEARCH]) {
  const source = realServer(engine);
  if (!source) continue;

  describe(`your own ${Engine[engine]}`, () => {
    const server = { ...SHEETS, createDatabase: () => borrowServer(source) };

    describe("history", () => testHistory(server));
    describe("races", () => testRaces(server));
    if (!source.dataSource.useSsl) describe("cuts", () => testCuts(server));
  });
}
