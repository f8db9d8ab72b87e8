import { describe, expect, test } from "vitest";
import { OPENSEARCH } from "../../support/opensearch.js";
import { IMPATIENT } from "../harness.js";
import { NUMBERS, SHEETS, setUpCluster } from "./fixture.js";
import { ok, refusal } from "./proxy.js";

describe.runIf(OPENSEARCH)("requests", () => {
  test("a malformed request keeps those before it from being sent", async () => {
    const { apply, sent } = await setUpCluster();

    expect(await apply("PUT a\n\nPUT http://other.example/b")).toMatchObject({
      verdict: "FAILED NOTHING_APPLIED",
      failedStatement: { line: 3 },
    });
    expect(sent()).toEqual([]);
  });

  test("bodies arrive as written, and the log has none of them", async () => {
    const { apply, sent, log, logged } = await setUpCluster();
    const document = '{"z": 9007199254740993, "a": "sésame"}';

    await apply(
      `PUT café/_doc/1?refresh=true&pretty\n${document}\nPOST café/_bulk\n{"index": {}}\n${document}`,
    );

    expect(sent()[0]).toMatchObject({ line: "PUT /caf%C3%A9/_doc/1?refresh=true", body: document });
    expect(sent()[1]?.headers["content-type"]).toBe("application/x-ndjson");
    expect(logged()).toBe("PUT /caf%C3%A9/_doc/1\nPOST /caf%C3%A9/_bulk: 1 action");
    expect(log.at(-1)).toMatchObject({ rows: 1, statement: { line: 3 } });
  });

  test("a partly applied bulk names its first failed action, and is not sent again", async () => {
    const { apply, call, sent, logged } = await setUpCluster();
    await call("PUT a", NUMBERS);
    const sheet =
      'POST a/_bulk?filter_path=took\n{"index": {}}\n{"n": 1}\n{"index": {}}\n{"n": "hunter2"}';

    const end = await apply(sheet, { version: "1" });

    expect(end).toMatchObject({ verdict: "FAILED UNKNOWN", failedStatement: { line: 4 } });
    expect(end.detail).toContain("1 of 2 bulk actions failed, and the others were applied");
    expect(end.detail + logged()).not.toContain("hunter2");
    expect((await apply(sheet, { version: "1" })).verdict).toBe("FAILED UNKNOWN");
    expect(sent()).toHaveLength(1);
  });

  test("a body with a variable keeps its file from being sent, unless the text is escaped", async () => {
    const { apply, sent, documents } = await setUpCluster();
    const sheet = (value: string) =>
      `PUT a # \${remark}\nPOST a/_bulk\n{"index": {}} // \${remark}\n{"price": "\${{n}}",\n"to": "${value}{who}"}`;

    expect(await apply(sheet("$"))).toMatchObject({
      verdict: "FAILED NOTHING_APPLIED",
      detail: expect.stringContaining("--placeholder who=VALUE"),
      failedStatement: { line: 5 },
    });
    expect(sent()).toEqual([]);

    expect((await apply(sheet("\\u0024"))).verdict).toBe("DONE APPLIED");
    expect(await documents("a")).toEqual([{ price: `\${{n}}`, to: `\${who}` }]);
  });

  test("a write does not wait for a refresh that would never come, and is visible at once", async () => {
    const { apply, call } = await setUpCluster();
    await call("PUT a", { settings: { refresh_interval: -1 } });

    expect((await apply("PUT a/_doc/1?refresh=wait_for\n{}")).verdict).toBe("DONE APPLIED");
    expect((await call("GET a/_count")).count).toBe(1);
  });

  test("a snapshot and a restore are waited for", async () => {
    const { apply, call, fill } = await setUpCluster();
    await fill("a", [{ n: 1 }]);

    const end = await apply(`PUT _snapshot/r\n{"type": "fs", "settings": {"location": "waited-for"}}
    PUT _snapshot/r/<s-{now/y}>?wait_for_completion=false\n{"indices": "a"}
    PUT _snapshot/r/s
    DELETE a
    POST _snapshot/r/s/_restore\n{"indices": "a"}
    DELETE _snapshot/r/s*?wait_for_completion=false`);

    expect(end.verdict, end.detail).toBe("DONE APPLIED");
    expect((await call("GET a/_count")).count).toBe(1);
    expect((await call("GET _snapshot/r/_all")).snapshots).toEqual([]);
  });

  test("a deprecation reaches the log", async () => {
    const { apply, logged } = await setUpCluster();

    await apply("PUT .dotted");

    expect(logged()).toMatch(/^index name \[.dotted\] starts with a dot/m);
  });

  test("a request that a busy cluster did not take is tried again", async () => {
    const { apply, answerOnce, marks, logged } = await setUpCluster();
    answerOnce(/marks/, refusal(429, "rejected_execution_exception"));

    const end = await apply(SHEETS.mark(1), { lockGuard: { timeoutMs: 0, retries: 2 } });

    expect(end.verdict).toBe("DONE APPLIED");
    expect(logged()).toContain("Retry 1 of 2");
    expect(await marks()).toEqual([1]);
  });

  test.each([
    ["GET a/_search", '{"hits":', "DONE APPLIED"],
    ['POST a/_bulk\n{"index": {}}\n{}', '{"errors":false,"items":', "DONE APPLIED"],
    ['POST a/_bulk\n{"index": {}}\n{}', '{"errors":true,"items":', "FAILED UNKNOWN"],
  ])("%j with a reply too large to keep, starting %s, ends %s", async (sheet, head, verdict) => {
    const { apply, answerOnce } = await setUpCluster();
    answerOnce(/ \/a\//, ok(`${head}[${" ".repeat(17 * 1024 * 1024)}]}`));

    expect((await apply(sheet)).verdict).toBe(verdict);
  });

  test("a request that the cluster has no task for is taken for lost", async () => {
    const { apply, intercept, sent } = await setUpCluster({}, IMPATIENT);
    intercept(({ line }) => (line === "PUT /a" ? "taken" : undefined));

    expect((await apply("PUT a")).verdict).toBe("FAILED UNKNOWN");
    expect(sent()).toHaveLength(1);
  });

  test.each([
    ["may not list tasks", refusal(403, "security_exception")],
    ["is behind a proxy that strips headers", ok({ tasks: [{ node: "n", id: 1, headers: {} }] })],
  ])("a slow request is waited for where the account %s", async (_, answer) => {
    const { apply, intercept, closeGate, waitingAtGate, received } = await setUpCluster(
      {},
      IMPATIENT,
    );
    const isListing = ({ line }: { line: string }) => line.startsWith("GET /_tasks?");
    intercept((request) => (isListing(request) ? answer : undefined));
    const open = await closeGate();

    const end = apply(SHEETS.waitAtGate);
    await expect.poll(waitingAtGate).toBe(1);
    received.length = 0;
    await expect.poll(() => received.filter(isListing).length).toBeGreaterThan(10);
    await open();

    expect((await end).verdict).toBe("DONE APPLIED");
  });

  test("no request of a sheet meets a kept connection that the server is closing", async () => {
    const { apply, intercept, marks, sent } = await setUpCluster();
    const used = new WeakSet<object>();
    intercept((request, { socket }) => {
      if (socket && used.has(socket) && sent().includes(request))
        return socket.destroy() && "taken";
      if (socket) used.add(socket);
      return undefined;
    });

    expect((await apply([1, 2].map(SHEETS.mark).join("\n"))).verdict).toBe("DONE APPLIED");
    expect(await marks()).toEqual([1, 2]);
  });
});
