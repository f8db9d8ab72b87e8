import { MYSQL } from "../support/mysql.js";
import { mysqlFixture } from "./mysql-fixtures.js";
import { testChaos } from "./short-run.js";

testChaos("MySQL", mysqlFixture, MYSQL);
