import { readdirSync, readFileSync } from "node:fs";
import { create, type DescMethod } from "@bufbuild/protobuf";
import type { ConnectError, Transport } from "@connectrpc/connect";
import { beforeAll, describe, expect, test } from "vitest";
import { Role } from "../../client/index.js";
import { Refusal_Reason as Reason, RefusalSchema } from "../../gen/rollwright/v1/refusal_pb.js";
import { allMethods, issue } from "../access/contract.js";
import { startSharedTestServer, type TestServer } from "../support/server.js";
import { failureOf, TRANSPORTS } from "./transports.js";

const methods = await allMethods();

/** These take no field that could be wrong. */
const NEVER_INVALID = ["GetServerInfo", "GetCurrentToken"];

let server: TestServer;
beforeAll(async () => {
  server = await startSharedTestServer();
  return server.stop;
});

function call(transport: Transport, method: DescMethod, request: object, token?: string) {
  const headers: Record<string, string> = token ? { authorization: `Bearer ${token}` } : {};
  const input = create(method.input, request as never) as never;
  const how = [method as never, undefined, undefined, headers] as const;

  async function* requests() {
    yield input;
  }
  async function* replies() {
    yield* (await transport.stream(...how, requests())).message;
  }

  return failureOf(method.methodKind === "unary" ? transport.unary(...how, input) : replies());
}

/** The error's one `Refusal`, with its reason by name. */
function refusalIn(error: ConnectError) {
  const details = error.findDetails(RefusalSchema);
  expect(details, error.message).toHaveLength(1);
  expect(details[0].description, error.message).not.toBe("");

  return { ...details[0], reason: Reason[details[0].reason] };
}

describe.each(TRANSPORTS)("over %s", (_, connect) => {
  test("every RPC gives the reason why it refuses a token", async () => {
    const transport = connect(server.url);
    const revoked = await issue(server, Role.ADMIN);
    await server.client.workspace.revokeToken({ name: revoked.name });
    expect(methods.length).toBeGreaterThan(40);

    for (const method of methods) {
      const reasons: string[] = [];
      for (const token of [undefined, "wrong", revoked.secret]) {
        reasons.push(refusalIn(await call(transport, method, {}, token)).reason);
      }

      expect(reasons, method.name).toEqual(["TOKEN_MISSING", "TOKEN_UNKNOWN", "TOKEN_REVOKED"]);
    }
  });

  test("every RPC names the field that is invalid", async () => {
    const transport = connect(server.url);
    const request = { name: "?", parent: "?", pageToken: "?" };

    for (const method of methods.filter(({ name }) => !NEVER_INVALID.includes(name))) {
      const { reason, field } = refusalIn(await call(transport, method, request, server.token));

      expect(reason, method.name).toBe("INVALID_FIELD");
      expect(
        Object.values(method.input.field).map(({ name }) => name),
        method.name,
      ).toContain(field.split(/[.[]/)[0]);
    }
  });
});

test("every RPC gives a reason when its resource does not exist", async () => {
  const transport = TRANSPORTS[0][1](server.url);
  const rollout = "projects/none/plans/9/rollout";
  const names = [
    "instances/none",
    "instances/none/databases/none",
    "environments/none",
    "tokens/999999",
    "projects/none",
    `projects/none/sheets/${"0".repeat(64)}`,
    "projects/none/plans/9",
    rollout,
    `${rollout}/stages/prod`,
    `${rollout}/stages/prod/tasks/1/taskRuns/1`,
  ];
  const named = methods.filter(({ input }) => input.field.name ?? input.field.parent);
  const notFound = new Set<string>();

  for (const method of named) {
    for (const name of names) {
      const error = await call(transport, method, { name, parent: name }, server.token);
      const { reason, resource } = refusalIn(error);

      expect(["INVALID_FIELD", "NOT_FOUND"], error.message).toContain(reason);
      if (reason !== "NOT_FOUND") continue;

      expect(name.slice(0, resource.length || undefined), error.message).toBe(resource);
      notFound.add(method.name);
    }
  }

  // The others need more fields than a name before they look anything up.
  expect(notFound.size).toBeGreaterThan(named.length * 0.7);
});

test("only the refusal function makes an error for a caller", () => {
  const root = new URL("../../", import.meta.url);
  const sources = ["server", "store", "scheduler", "runner", "engines", "formats"]
    .flatMap((folder) =>
      readdirSync(new URL(folder, root), { recursive: true }).map((file) => `${folder}/${file}`),
    )
    .filter((path) => /(?<!\.test)\.ts$/.test(path));

  const makers = sources.filter((path) =>
    readFileSync(new URL(path, root), "utf8").includes("new ConnectError("),
  );

  // The interceptor only copies an error, to shorten it.
  expect(makers.sort()).toEqual(["server/interceptors/errors.ts", "server/refusal.ts"]);
});
