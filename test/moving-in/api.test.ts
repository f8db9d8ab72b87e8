import { expect, test } from "vitest";
import { databaseName, HistoryEntry_State, Role } from "../../client/index.js";
import { issue } from "../access/contract.js";
import { startFleet } from "../support/fleet.js";

test("a developer's baselines are listed page by page, as are the fleet's versions", async () => {
  const { server, databases, prefix } = await startFleet({ prod: 2 });
  const { client, name: creator } = await issue(server, Role.DEVELOPER);
  const name = databaseName("pg", databases[0]);
  for (const version of ["1.9", "1.10", "1.2"]) {
    await client.databases.baselineDatabase({ name, version });
  }

  const history = { parent: name, pageSize: 1 };
  const first = await client.databases.listDatabaseHistory(history);
  const last = await client.databases.listDatabaseHistory({
    ...history,
    pageToken: first.nextPageToken,
  });

  const state = HistoryEntry_State.BASELINE_UP_TO;
  expect(first.entries).toMatchObject([{ version: "1.9", state, creator }]);
  expect(last).toMatchObject({ entries: [{ version: "1.10" }], nextPageToken: "" });

  const fleet = { targets: [`instances/pg/databases/${prefix}*`], pageSize: 1 };
  const ahead = await client.databases.listDatabaseVersions(fleet);
  const behind = await client.databases.listDatabaseVersions({
    ...fleet,
    pageToken: ahead.nextPageToken,
  });

  expect(ahead.databaseVersions).toMatchObject([{ database: name, version: "1.10" }]);
  expect(behind).toMatchObject({ databaseVersions: [{ version: "" }], nextPageToken: "" });
});
