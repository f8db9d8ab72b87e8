import { MARIADB } from "../support/mariadb.js";
import { mariadbFixture } from "./mysql-fixtures.js";
import { postgresFixture } from "./postgres-fixture.js";
import { testChaos } from "./short-run.js";

testChaos("PostgreSQL", postgresFixture, true);
testChaos("MariaDB", mariadbFixture, MARIADB);
