import { readdirSync } from "node:fs";
import { create, type DescMethod, type DescService } from "@bufbuild/protobuf";
import { ConnectError } from "@connectrpc/connect";
import { createConnectTransport } from "@connectrpc/connect-web";
import { createRollwrightClient, Role } from "../../client/index.js";
import { codeName } from "../server/transports.js";
import type { TestServer } from "../support/server.js";

const GENERATED = new URL("../../gen/rollwright/v1/", import.meta.url);

/** Every RPC of every generated file, so that no list has to be kept. */
export async function allMethods(): Promise<DescMethod[]> {
  const files = readdirSync(GENERATED).map((file) => import(new URL(file, GENERATED).pathname));
  const exported = (await Promise.all(files)).flatMap((file) => Object.values<DescService>(file));

  return exported.filter((value) => value.kind === "service").flatMap((service) => service.methods);
}

/** A call's code, and all that its caller got to see: a stream's first message, or the error. */
export async function invoke(url: string, method: DescMethod, request: object, token?: string) {
  const transport = createConnectTransport({ baseUrl: url, useBinaryFormat: true });
  const headers: Record<string, string> = token ? { authorization: `Bearer ${token}` } : {};
  const input = create(method.input, request as never);
  const leaving = new AbortController();
  const how = [method as never, leaving.signal, undefined, headers] as const;

  async function* once() {
    yield input as never;
  }

  try {
    const reply =
      method.methodKind === "unary"
        ? (await transport.unary(...how, input as never)).message
        : await (await transport.stream(...how, once())).message[Symbol.asyncIterator]().next();
    return { code: "ok", text: textOf(reply) };
  } catch (reason) {
    const { code, rawMessage, details, metadata } = ConnectError.from(reason);
    const exposed = [...metadata].filter(([name]) => !["date", "x-request-id"].includes(name));
    return { code: codeName(code), text: textOf([rawMessage, details, exposed]) };
  } finally {
    leaving.abort();
  }
}

function textOf(seen: unknown): string {
  return JSON.stringify(seen, (_, value) => {
    if (value instanceof Uint8Array) return Buffer.from(value).toString();
    return typeof value === "bigint" ? String(value) : value;
  });
}

/** A new token, with a client that uses it. */
export async function issue(server: TestServer, role: Role, project = "default") {
  const projects = role === Role.ADMIN ? [] : [`projects/${project}`];
  const token = await server.client.workspace.createToken({
    token: { title: `A ${Role[role]}`, role, projects },
  });

  return { ...token, client: createRollwrightClient({ url: server.url, token: token.secret }) };
}
