import { describe, expect, test } from "vitest";
import { HISTORY_INDEX } from "../../../engines/elasticsearch/definition.js";
import { toDocument } from "../../../engines/kits/stored-history.js";
import { OPENSEARCH } from "../../support/opensearch.js";
import { IMPATIENT } from "../harness.js";
import { SHEETS, setUpCluster } from "./fixture.js";
import { refusal } from "./proxy.js";

const { mark } = SHEETS;
const SETTINGS = `GET ${HISTORY_INDEX}/_settings?flat_settings=true`;

describe.runIf(OPENSEARCH)("the history", () => {
  test("is not created by a read, and a run leaves it hidden and without a lock", async () => {
    const { runner, target, apply, call, has, documents } = await setUpCluster();

    expect(await runner.readHistory(target)).toEqual([]);
    expect(await has(HISTORY_INDEX)).toBe(false);

    await apply(mark(1));
    const { settings } = (await call(SETTINGS))[HISTORY_INDEX];
    expect(settings).toMatchObject({ "index.hidden": "true", "index.final_pipeline": "_none" });
    expect((await documents(HISTORY_INDEX)).map(({ id }) => id)).toEqual([1, 2]);
  });

  test("gets as many copies as a cluster has zones, where that is demanded", async () => {
    const { apply, call } = await setUpCluster();
    const transient = { balance: true, attributes: "zone", "force.zone.values": "a,b,c,d" };
    await call("PUT _cluster/settings", {
      transient: { "cluster.routing.allocation.awareness": transient },
    });

    // No node has a zone, so the index is created but never placed.
    const end = apply("");
    await expect
      .poll(() => call(SETTINGS))
      .toMatchObject({
        [HISTORY_INDEX]: {
          settings: { "index.hidden": "true", "index.auto_expand_replicas": "0-3" },
        },
      });
    await call("PUT _cluster/settings", { transient: { "*": null } });

    expect((await end).verdict).toBe("DONE APPLIED");
  });

  test("is taken out of the alias that a template or a person gives it", async () => {
    const { apply, call, log, marks } = await setUpCluster();
    const template = { aliases: { past: {} } };
    await call("PUT _index_template/t", { index_patterns: ["*_history"], template });
    await call("PUT order_history");

    await apply(mark(1), { version: "1" });
    await call("POST past/_refresh");
    await call("POST past/_delete_by_query?q=*");
    await call(`PUT ${HISTORY_INDEX}/_alias/by-hand`);

    expect((await apply(mark(1), { version: "1" })).verdict).toBe("DONE ALREADY_APPLIED");
    expect(await marks()).toEqual([1]);
    expect((await call(`GET ${HISTORY_INDEX}/_alias`))[HISTORY_INDEX].aliases).toEqual({});
    expect(log.filter(({ isWarning }) => isWarning).map(({ message }) => message)).toEqual([
      expect.stringContaining("had the alias past"),
      expect.stringContaining("had the alias by-hand"),
    ]);
  });

  test("says how to remove an alias, if the account may not", async () => {
    const { apply, call, answerOnce, logged } = await setUpCluster();
    await apply("");
    await call(`PUT ${HISTORY_INDEX}/_alias/by-hand`);
    answerOnce(/^DELETE .*_alias/, refusal(403, "security_exception"));

    expect((await apply(mark(1))).verdict).toBe("DONE APPLIED");
    expect(logged()).toContain(`Remove it with DELETE /${HISTORY_INDEX}/_alias/*`);
  });

  test("on a full disk still says what is applied, and a new file fails with the disk named", async () => {
    const { apply, call, has } = await setUpCluster();
    await apply("PUT a", { version: "1" });
    const watermark = { low: "900tb", high: "800tb", flood_stage: "700tb" };
    await call("PUT _cluster/settings", {
      transient: {
        "cluster.routing.allocation.disk": { threshold_enabled: true, watermark },
        "cluster.info.update.interval": "10s",
      },
    });
    await expect
      .poll(async () => JSON.stringify(await call(SETTINGS)))
      .toContain("read_only_allow_delete");

    expect((await apply("PUT a", { version: "1" })).verdict).toBe("DONE ALREADY_APPLIED");
    for (const sheet of ["DELETE a", "GET a\nDELETE a"]) {
      expect(await apply(sheet, { version: "2" })).toMatchObject({
        verdict: "FAILED NOTHING_APPLIED",
        detail: expect.stringContaining("A node's disk is full"),
      });
    }
    expect(await has("a")).toBe(true);
  });

  test("names its shard if no node may have it, and works once one may", async () => {
    const { apply, call } = await setUpCluster({}, { connectMs: 2_000 });
    const allow = (enable) =>
      call("PUT _cluster/settings", { transient: { "cluster.routing.allocation": { enable } } });
    await allow("none");

    expect(await apply("PUT a")).toMatchObject({
      verdict: "FAILED NOTHING_APPLIED",
      detail: expect.stringMatching(
        /cannot place shard 0 of rollwright_history.*allocation.enable=none/,
      ),
    });

    await allow("all");
    expect((await apply("PUT a")).verdict).toBe("DONE APPLIED");
  });

  test("of more than 10,000 rows, none of them refreshed, is read whole", async () => {
    const { runner, target, apply, call } = await setUpCluster();
    await apply(mark(1));
    const last = (await runner.readHistory(target)).at(-1);
    const ids = Array.from({ length: 10_100 }, (_, index) => index + 1);
    const rows = ids
      .slice(2)
      .reverse()
      .flatMap((id) => [{ index: { _id: id } }, toDocument({ ...last, id })]);

    await call(`PUT ${HISTORY_INDEX}/_settings`, { refresh_interval: -1 });
    await call(
      `POST ${HISTORY_INDEX}/_bulk`,
      rows.map((row) => `${JSON.stringify(row)}\n`).join(""),
    );

    expect((await runner.readHistory(target)).map(({ id }) => id)).toEqual(ids);
  });

  const noHits = { hits: { total: { value: 0 }, hits: [] } };

  test.each([
    ["_refresh", { _shards: { total: 2, successful: 0, failed: 0 } }],
    ["_search", { ...noHits, _shards: { total: 1, successful: 0, failed: 1 } }],
    ["_search", { ...noHits, _shards: { total: 1, successful: 1, failed: 0 }, timed_out: true }],
    ["_search", { _shards: { total: 1, successful: 1, failed: 0 } }],
  ])("whose %s gives %j is never taken for empty", async (api, body) => {
    const { apply, intercept, marks } = await setUpCluster({}, IMPATIENT);
    await apply(mark(1), { version: "1" });
    intercept(({ line }) =>
      line.includes(`${HISTORY_INDEX}/${api}`) ? { status: 200, body } : undefined,
    );

    expect((await apply(mark(1), { version: "1" })).detail).toContain("cannot read the history");
    expect(await marks()).toEqual([1]);
  });

  test("is waited for while its shard is starting", async () => {
    const { apply, answerOnce, logged } = await setUpCluster();
    answerOnce(/_doc\/lock/, refusal(503, "no_shard_available_action_exception"));

    expect((await apply(mark(1))).verdict).toBe("DONE APPLIED");
    expect(logged()).not.toContain("Connecting again");
  });

  test("that vanishes under a run stops it, and nothing is sent twice", async () => {
    const { apply, intercept, call, marks } = await setUpCluster();
    intercept(async ({ body }) => {
      if (body.includes('"value"')) await call(`DELETE ${HISTORY_INDEX}`);
      return undefined;
    });

    const end = await apply([mark(1), mark(2)].join("\n"));

    expect(end.detail).toContain("vanished");
    expect(end.verdict).toBe("FAILED UNKNOWN");
    expect(await marks()).toEqual([1]);
  });
});
