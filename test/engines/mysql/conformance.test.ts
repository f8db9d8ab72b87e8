import { describe } from "vitest";
import { Engine } from "../../../gen/rollwright/v1/engine_pb.js";
import { MARIADB } from "../../support/mariadb.js";
import { realServer } from "../real-server.js";
import { testConformance } from "./conformance.js";
import { useMariadb } from "./fixture.js";

const real = realServer(Engine.MYSQL) ?? realServer(Engine.MARIADB);

describe.runIf(real ?? MARIADB)(`on ${real ? "the given server" : "MariaDB"}`, () => {
  testConformance(useMariadb([], real), { usesTls: real?.dataSource.useSsl });
});
