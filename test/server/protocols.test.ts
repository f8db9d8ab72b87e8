import { execFile } from "node:child_process";
import { promisify } from "node:util";
import { Code, createClient } from "@connectrpc/connect";
import { createGrpcTransport } from "@connectrpc/connect-node";
import { beforeAll, describe, expect, test } from "vitest";
import {
  Health,
  HealthCheckResponse_ServingStatus as Status,
} from "../../gen/grpc/health/v1/health_pb.js";
import { startSharedTestServer, type TestServer } from "../support/server.js";
import { clientOver, failureOf, TRANSPORTS } from "./transports.js";

const MIB = 1024 * 1024;
const name = "projects/default";
const rollout = "projects/default/plans/1/rollout";

let server: TestServer;
beforeAll(async () => {
  server = await startSharedTestServer();
  return server.stop;
});

describe.each(TRANSPORTS)("%s", (_, connect) => {
  const admin = () => clientOver(connect, server.url, server.token);

  test("serves the admin, and health to anyone", async () => {
    const health = createClient(Health, connect(server.url));

    expect(await admin().projects.getProject({ name })).toMatchObject({ name });
    expect(await health.check({})).toMatchObject({ status: Status.SERVING });
    expect((await failureOf(health.check({ service: "other" }))).code).toBe(Code.NotFound);
  });

  test.each([undefined, "wrong"])("refuses calls and streams with the token %s", async (token) => {
    const { projects, rollouts, sheets } = clientOver(connect, server.url, token);
    const sheet = { content: Buffer.alloc(MIB, "-") };

    const failures = [
      await failureOf(projects.getProject({ name })),
      await failureOf(sheets.createSheet({ parent: name, sheet })),
      await failureOf(rollouts.watchRollout({ name: rollout })),
    ];

    for (const { code, message } of failures) expect(code, message).toBe(Code.Unauthenticated);
  });

  test("refuses a request over 4 MiB with the limit, unless it carries a sheet", async () => {
    const { projects, rollouts, sheets } = admin();
    const text = "-".repeat(11 * MIB);
    const content = Buffer.alloc(4 * MIB + 1, "-");

    for (const { code, message } of [
      await failureOf(projects.createProject({ projectId: text })),
      await failureOf(rollouts.watchRollout({ name: text })),
    ]) {
      expect(code, message).toBe(Code.ResourceExhausted);
      expect(message).toContain("at most 4 MiB");
    }

    const sheet = await sheets.createSheet({ parent: name, sheet: { content } });
    expect(sheet.contentSize).toBe(BigInt(content.length));
  });

  test("names the field that breaks a rule or holds a NUL", async () => {
    const { projects, instances, rollouts } = admin();
    const project = { parallelTasksPerRollout: -1 };
    const instance = { dataSources: [{ id: "a" }, { id: "b", username: "a\0b" }] };

    for (const [call, field] of [
      [() => projects.createProject({ projectId: "p", project }), "parallel_tasks_per_rollout: "],
      [() => instances.updateInstance({ instance }), "instance.data_sources[1].username: "],
      [() => rollouts.watchRollout({}), "name: value is required"],
    ] as const) {
      const { code, message } = await failureOf(call());
      expect(code).toBe(Code.InvalidArgument);
      expect(message).toContain(field);
    }
  });

  test("carries an error's text whatever its characters", async () => {
    const { message } = await failureOf(admin().projects.getProject({ name: "größe 表 🙂 100%" }));

    expect(message).toContain("größe 表 🙂 100%");
  });
});

describe("buf curl, with no schema", () => {
  async function bufCurl(...options: string[]) {
    const command = ["curl", "--http2-prior-knowledge", ...options];
    return (await promisify(execFile)("node_modules/.bin/buf", command)).stdout;
  }

  test.each([
    ["connect", "grpc-v1"],
    ["grpc", "grpc-v1"],
    ["grpcweb", "grpc-v1"],
    ["grpc", "grpc-v1alpha"],
  ])("calls over %s, reflecting with %s", async (protocol, reflection) => {
    const reply = await bufCurl(
      `--protocol=${protocol}`,
      `--reflect-protocol=${reflection}`,
      `--header=Authorization: Bearer ${server.token}`,
      `--data=${JSON.stringify({ name })}`,
      `${server.url}/rollwright.v1.ProjectService/GetProject`,
    );

    expect(JSON.parse(reply)).toMatchObject({ name });
  });

  test("lists the methods, and every one of ours needs a token", async () => {
    const methods = (await bufCurl("--list-methods", server.url)).trim().split("\n");
    expect(methods).toContain("rollwright.v1.RolloutService/WatchRollout");

    for (const method of methods.filter((listed) => !listed.startsWith("grpc."))) {
      const headers = { "content-type": "application/grpc-web" };
      const reply = await fetch(`${server.url}/${method}`, { method: "POST", headers });
      expect(await reply.text(), method).toContain(`grpc-status: ${Code.Unauthenticated}`);
    }
  });
});

test("health lists every service", async () => {
  const health = createClient(Health, createGrpcTransport({ baseUrl: server.url }));
  const { statuses } = await health.list({});

  expect(statuses["rollwright.v1.SheetService"]?.status).toBe(Status.SERVING);
});
