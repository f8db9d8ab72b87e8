import { once } from "node:events";
import { type AddressInfo, createServer } from "node:net";
import { expect, onTestFinished, test } from "vitest";
import { HISTORY_INDEX } from "../../../engines/elasticsearch/definition.js";
import { toDocument } from "../../../engines/kits/stored-history.js";
import { ConnectionFailure_Reason as Reason } from "../../../gen/rollwright/v1/instance_pb.js";
import { parseSchema } from "../../../runner/schema/snapshot.js";
import { createAuthority } from "../../support/certificates.js";
import { IMPATIENT, takeover, withSource } from "../harness.js";
import { SHEETS, setUpCluster } from "./fixture.js";
import { Refusal } from "./stand-in-data.js";

const account = { username: "migrator", password: "pass:wörd" };
const { mark } = SHEETS;

test.each([
  ["elasticsearch", "superuser", "Elasticsearch 8.15.3"],
  ["elasticsearch-oss", "superuser", "Elasticsearch 7.10.2"],
  ["opensearch", "all_access", "OpenSearch 2.17.1"],
  ["opensearch-1", "all_access", "OpenSearch 1.3.19"],
] as const)(
  "%s is named, warned of as %s, migrated and described",
  async (product, role, version) => {
    const { runner, target, apply } = await setUpCluster({ product, account, roles: [role] });

    expect(await runner.listDatabases(target)).toEqual({
      version,
      databases: [{ name: "cluster" }],
    });
    expect((await runner.checkConnection(target)).warnings).toEqual([
      expect.stringContaining("superuser"),
    ]);
    expect((await apply("PUT a")).verdict).toBe("DONE APPLIED");
    expect((await runner.readSchema(target)).content).toContain('["index","a"');
  },
);

test("OpenSearch is known even where it passes for Elasticsearch", async () => {
  const { runner, target, answerOnce } = await setUpCluster({ product: "opensearch" });
  const body = { version: { number: "7.10.2" }, tagline: "The OpenSearch Project" };
  answerOnce(/^GET \/$/, { status: 200, body });

  expect(await runner.checkConnection(target)).toEqual({
    version: "OpenSearch 7.10.2",
    warnings: [],
  });
});

test.each([
  [{ status: 200, body: "<html>" }, "not an Elasticsearch or OpenSearch server"],
  [
    { status: 200, body: { version: { number: "1.2.3" } } },
    "not an Elasticsearch or OpenSearch server",
  ],
  [{ status: 302, headers: { location: "/login" } }, "redirects are never followed"],
  [
    { status: 200, body: { version: { number: "7.9.3" }, tagline: "You Know, for Search" } },
    "too old",
  ],
  [new Refusal(403, "security_exception", "unauthorized").answer, "monitor privilege"],
])("a server that answers %j is refused: %s", async (answer, says) => {
  const { runner, target, answerOnce, received } = await setUpCluster();
  answerOnce(/^GET \/$/, answer);

  await expect(runner.checkConnection(target)).rejects.toThrow(says);
  expect(received).toHaveLength(1);
});

test("a server that does not speak HTTP is named as such", async () => {
  const { runner, target } = await setUpCluster();
  const server = createServer((socket) =>
    socket
      .on("error", () => {})
      .resume()
      .end("220 ready\r\n"),
  );
  await once(server.listen(0, "127.0.0.1"), "listening");
  onTestFinished(() => void server.close());
  const { port } = server.address() as AddressInfo;

  await expect(runner.checkConnection(withSource(target, { port }))).rejects.toThrow(
    "does not speak HTTP",
  );
});

test("a password without a user is an API key, encoded or not, and neither is no log-in", async () => {
  const apiKey = Buffer.from("id:key").toString("base64");
  const { runner, target, received } = await setUpCluster({ apiKey });
  const check = (password: string) => runner.checkConnection(withSource(target, { password }));

  await expect(check(apiKey)).resolves.toHaveProperty("version");
  await expect(check("id:key")).resolves.toHaveProperty("version");
  await expect(check("wrong\nkey")).rejects.toMatchObject({ reason: Reason.WRONG_PASSWORD });
  await expect(check("")).rejects.toThrow("the data source has none");
  expect(received.at(-1)?.headers).not.toHaveProperty("authorization");
});

test("TLS against a plain port is not offered, and nothing falls back to plain text", async () => {
  const { runner, target, received } = await setUpCluster();

  await expect(runner.checkConnection(withSource(target, { useSsl: true }))).rejects.toMatchObject({
    reason: Reason.TLS_NOT_OFFERED,
  });
  expect(received).toEqual([]);
});

test("a TLS port tells plain text, a missing certificate and a foreign one apart", async () => {
  const authority = await createAuthority();
  const { runner, target } = await setUpCluster({ authority });
  const { cert: sslCert, key: sslKey } = await (await createAuthority("Other")).issue("migrator");
  const secured = withSource(target, { useSsl: true, sslCa: authority.cert });
  const refused = { reason: Reason.CLIENT_CERTIFICATE_REFUSED };

  await expect(runner.checkConnection(target)).rejects.toMatchObject({
    reason: Reason.TLS_REQUIRED,
  });
  await expect(runner.checkConnection(secured)).rejects.toMatchObject(refused);
  await expect(
    runner.checkConnection(withSource(secured, { sslCert, sslKey })),
  ).rejects.toMatchObject(refused);
});

test("a cluster has no other database", async () => {
  const { apply, target } = await setUpCluster();

  expect((await apply(mark(1), { target: { ...target, database: "a" } })).detail).toContain(
    "named cluster",
  );
});

test("reading creates nothing, and a run leaves a hidden index without a lock", async () => {
  const { runner, target, apply, data } = await setUpCluster();

  expect(await runner.readHistory(target)).toEqual([]);
  expect(data.indices.has(HISTORY_INDEX)).toBe(false);

  await apply(mark(1));
  const { settings, documents } = data.index(HISTORY_INDEX);
  expect(settings).toMatchObject({ "index.hidden": "true", "index.final_pipeline": "_none" });
  expect([...documents.keys()]).toEqual(["1", "2"]);
});

test.each([
  [2, "0-1"],
  [3, "0-2"],
  [4, "0-3"],
])(
  "a cluster that balances copies among %i zones gets a history with %s replicas",
  async (zones, replicas) => {
    const { apply, data } = await setUpCluster({ product: "opensearch" });
    data.zones = zones;

    expect((await apply(mark(1))).verdict).toBe("DONE APPLIED");
    expect(data.index(HISTORY_INDEX).settings).toMatchObject({
      "index.hidden": "true",
      "index.auto_expand_replicas": replicas,
    });
  },
);

test("a history of more than 10,000 rows, none of them refreshed, is read whole", async () => {
  const { runner, target, apply, data } = await setUpCluster();
  await apply(mark(1));
  const last = (await runner.readHistory(target)).at(-1);
  for (let id = 10_100; last && id > 2; id--)
    data.write(HISTORY_INDEX, `${id}`, toDocument({ ...last, id }));

  const ids = (await runner.readHistory(target)).map(({ id }) => id);

  expect(ids).toEqual(Array.from({ length: 10_100 }, (_, index) => index + 1));
});

const noHits = { hits: { total: { value: 0 }, hits: [] } };

test.each([
  ["_refresh", { _shards: { total: 2, successful: 0, failed: 0 } }],
  ["_search", { ...noHits, _shards: { total: 1, successful: 0, failed: 1 } }],
  ["_search", { ...noHits, _shards: { total: 1, successful: 1, failed: 0 }, timed_out: true }],
  ["_search", { _shards: { total: 1, successful: 1, failed: 0 } }],
])("a history whose %s gives %j is never taken for empty", async (api, body) => {
  const { apply, intercept, marks } = await setUpCluster({}, IMPATIENT);
  await apply(mark(1), { version: "1" });
  intercept(({ line }) =>
    line.includes(`${HISTORY_INDEX}/${api}`) ? { status: 200, body } : undefined,
  );

  expect((await apply(mark(1), { version: "1" })).detail).toContain("cannot read the history");
  expect(await marks()).toEqual([1]);
});

test("a shard that is still starting is waited for", async () => {
  const { apply, answerOnce, logged } = await setUpCluster();
  answerOnce(/_doc\/lock/, new Refusal(503, "no_shard_available_action_exception", "none").answer);

  expect((await apply(mark(1))).verdict).toBe("DONE APPLIED");
  expect(logged()).not.toContain("Connecting again");
});

test("a history that vanishes under a run stops it, and nothing is sent twice", async () => {
  const { apply, intercept, data, marks } = await setUpCluster();
  intercept(({ body }) => void (body.includes('"value"') && data.indices.delete(HISTORY_INDEX)));

  const end = await apply([mark(1), mark(2)].join("\n"));

  expect(end.detail).toContain("vanished");
  expect(end.verdict).toBe("FAILED UNKNOWN");
  expect(await marks()).toEqual([1]);
});

test("the schema has what users define, and is the same on two clusters", async () => {
  const sheet = (properties: string) => `
    PUT shop
    {"settings": {"refresh_interval": "5s"}, "mappings": {"properties": {"by": {"properties": {${properties}}}}}}
    POST _aliases
    {"actions": [{"add": {"index": "shop", "alias": "current"}}]}
    PUT _index_template/own
    {"index_patterns": ["own-*"]}
    PUT _component_template/built-in
    {"_meta": {"managed": true}}
    PUT _ingest/pipeline/tidy
    {"processors": []}
    PUT .internal
    PUT security-auditlog-2026.01.31
    PUT top_queries-2026.01.31-04093
    PUT logs-000001
    {"settings": {"lifecycle.rollover_alias": "logs"}}
    DELETE gate
    DELETE rollwright_test_marks`;

  async function snapshotOf(properties: string) {
    const { apply, runner, target } = await setUpCluster();
    await apply(sheet(properties));
    return runner.readSchema(target);
  }

  const first = await snapshotOf('"id": {"type": "long", "index": false}');
  const second = await snapshotOf('"id": {"index": false, "type": "long"}');

  expect(second.sha256).toBe(first.sha256);
  expect(parseSchema(first.content)?.map((each) => Object.values(each).join(" "))).toEqual([
    "alias current of shop {}",
    'index template own {"index_patterns":["own-*"]}',
    'index shop {"mappings":{},"settings":{"index.number_of_shards":"1","index.refresh_interval":"5s"}}',
    "field shop.by {}",
    'field shop.by.id {"index":false,"type":"long"}',
    'pipeline tidy {"processors":[]}',
  ]);
});

test("a request that outlives its cancel keeps the lock, so nobody is asked about it before it ends", async () => {
  const { job, run, tasks, closeGate, waitingAtGate, logged } = await setUpCluster();
  tasks.cancel = () => ({ status: 200, body: { nodes: {} } });
  const open = await closeGate();
  let leased = true;
  const stale = job(SHEETS.waitAtGate, { version: "1", holdsLease: () => leased });
  const staleEnd = run(stale);
  await expect.poll(waitingAtGate).toBe(1);
  leased = false;

  const end = run(takeover(stale));
  await expect.poll(logged).toContain("whose last command has not ended");
  expect(await Promise.race([end, "waiting"])).toBe("waiting");
  await open();

  expect([(await end).verdict, (await staleEnd).verdict]).toEqual(["FAILED UNKNOWN", "released"]);
});
