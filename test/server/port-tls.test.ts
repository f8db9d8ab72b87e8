import { writeFile } from "node:fs/promises";
import {
  createConnectTransport,
  createGrpcTransport,
  createGrpcWebTransport,
} from "@connectrpc/connect-node";
import { expect, test } from "vitest";
import { createRollwrightClient } from "../../client/index.js";
import { createAuthority, writeFiles } from "../support/certificates.js";
import { startTestServer } from "../support/server.js";

const names = ["127.0.0.1"];

function projectOf({ url, token }, createTransport, httpVersion, ca) {
  const transport = createTransport({ baseUrl: url, httpVersion, nodeOptions: { ca } });
  const { projects } = createRollwrightClient({ url, token, transport });
  return projects.getProject({ name: "projects/default" }).then((project) => project.name);
}

test("with a certificate the port serves every protocol over TLS, and only probes without", async () => {
  const authority = await createAuthority();
  const files = await writeFiles(await authority.issue("api", { names }));
  const server = await startTestServer({ tlsCert: files.cert, tlsKey: files.key });

  for (const [createTransport, httpVersion] of [
    [createConnectTransport, "1.1"],
    [createConnectTransport, "2"],
    [createGrpcWebTransport, "1.1"],
    [createGrpcTransport, "2"],
  ]) {
    const name = await projectOf(server, createTransport, httpVersion, authority.cert);
    expect(name).toBe("projects/default");
  }

  const plain = server.url.replace("https:", "http:");
  const call = await fetch(`${plain}/rollwright.v1.ProjectService/GetProject`, { method: "POST" });
  expect([call.status, await call.text()]).toEqual([400, expect.stringContaining("https://")]);
  expect((await fetch(`${plain}/readyz`)).status).toBe(200);

  const next = await createAuthority("Next CA");
  const renewed = await next.issue("api", { names });
  await writeFile(files.cert, renewed.cert);
  await writeFile(files.key, renewed.key);
  await expect
    .poll(() => projectOf(server, createConnectTransport, "1.1", next.cert))
    .toBe("projects/default");
});

test("a certificate that cannot be served stops the start with its flag", async () => {
  const authority = await createAuthority();
  const [one, other] = [await authority.issue("one"), await authority.issue("other")];
  const files = await writeFiles({ cert: one.cert, key: other.key });

  await expect(startTestServer({ tlsCert: files.cert })).rejects.toThrow("both set or unset");
  await expect(startTestServer({ tlsCert: files.cert, tlsKey: "/nowhere" })).rejects.toThrow(
    "Cannot read the file of --tls-key",
  );
  await expect(startTestServer({ tlsCert: files.cert, tlsKey: files.key })).rejects.toThrow(
    "its own key",
  );
});
