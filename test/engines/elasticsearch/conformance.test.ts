import { describe } from "vitest";
import { Engine } from "../../../gen/rollwright/v1/engine_pb.js";
import { createAuthority } from "../../support/certificates.js";
import { testCommandsUnderWay } from "../conformance/commands.js";
import { testCuts, testRaces } from "../conformance/faults.js";
import { testHistory } from "../conformance/history.js";
import { testTls } from "../conformance/tls.js";
import { realServer } from "../real-server.js";
import { borrowServer, createCluster, SHEETS } from "./fixture.js";

const account = { username: "migrator", password: "a password" };

describe.each([
  ["elasticsearch", Engine.ELASTICSEARCH],
  ["opensearch", Engine.OPENSEARCH],
] as const)("%s", (product, engine) => {
  const real = realServer(engine);
  const standIn = { ...SHEETS, createDatabase: () => createCluster({ product }) };
  const server = real ? { ...SHEETS, createDatabase: () => borrowServer(real) } : standIn;

  describe("history", () => testHistory(server));
  describe("races", () => testRaces(server));

  describe("TLS", () =>
    testTls({
      ...SHEETS,
      async createDatabase() {
        const authority = await createAuthority();
        return { ...(await createCluster({ product, authority, account })), authority };
      },
    }));

  // These take longest, and no code that they reach asks which product it is.
  if (product === "elasticsearch")
    describe("requests under way", () => testCommandsUnderWay(standIn));
  if (real && !real.dataSource.useSsl) describe("cuts", () => testCuts(server));
  else if (product === "elasticsearch") describe("cuts", () => testCuts(standIn));
});
