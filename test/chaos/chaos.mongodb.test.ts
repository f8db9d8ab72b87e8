import { installedServer } from "../support/real-servers.js";
import { mongodbFixture } from "./mongodb-fixture.js";
import { testChaos } from "./short-run.js";

testChaos("MongoDB", mongodbFixture, installedServer("mongodb"));
