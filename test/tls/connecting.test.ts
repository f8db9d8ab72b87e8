import { execFileSync } from "node:child_process";
import { once } from "node:events";
import { symlink, truncate } from "node:fs/promises";
import { type AddressInfo, createServer, type Socket } from "node:net";
import { join } from "node:path";
import { TLSSocket, type TLSSocketOptions } from "node:tls";
import { create } from "@bufbuild/protobuf";
import { beforeAll, expect, onTestFinished, test, vi } from "vitest";
import { Engine } from "../../gen/rollwright/v1/engine_pb.js";
import { ConnectionFailure_Reason, DataSourceSchema } from "../../gen/rollwright/v1/instance_pb.js";
import type { TargetError } from "../../runner/target.js";
import type { TlsFilePolicy } from "../../runner/tls-material.js";
import { createAuthority, type Identity, writeFiles } from "../support/certificates.js";
import { freePort } from "../support/free-port.js";
import { cluster } from "../support/postgres.js";
import { createTestRunner } from "../support/runner.js";
import {
  MUTUAL_TLS_USER,
  startTlsCluster,
  TLS_USER,
  type TlsCluster,
} from "../support/tls-cluster.js";

const UNREADABLE = /^TLS_FILE: failed to read CA certificate file\. [^/]*$/;

let postgres: TlsCluster;
let strangerCa: string;

beforeAll(async () => {
  postgres = await startTlsCluster();
  strangerCa = (await createAuthority("Stranger CA")).cert;
  return postgres.stop;
});

/** `connected`, or the failure as `REASON: message`. */
function outcome(values: object = {}, policy: Partial<TlsFilePolicy> = {}, connectMs = 10_000) {
  const { host, port, password, authority } = postgres;
  const usual = { host, port, password, username: TLS_USER, useSsl: true, sslCa: authority.cert };
  const dataSource = create(DataSourceSchema, { ...usual, ...values });
  const tlsFiles = { hosted: false, directories: [], ...policy };

  return createTestRunner({ tlsFiles, connectMs })
    .checkConnection({ engine: Engine.POSTGRES, dataSource })
    .then(
      () => "connected",
      ({ reason, message }: TargetError) =>
        `${ConnectionFailure_Reason[reason]}: ${message.replace(/^cannot connect to \S+ /, "")}`,
    );
}

function presenting({ cert, key }: Identity) {
  return { username: MUTUAL_TLS_USER, sslCert: cert, sslKey: key };
}

function caFile(sslCaPath: string) {
  return { sslCa: "", sslCaPath };
}

async function serve(identity: Identity) {
  const usual = await postgres.authority.issue("server", { names: ["localhost", "127.0.0.1"] });
  onTestFinished(() => postgres.serve(usual));
  await postgres.serve(identity);
}

function setVariable(name: string, value: string) {
  vi.stubEnv(name, value);
  onTestFinished(() => void vi.unstubAllEnvs());
}

/** A loopback server that does what no PostgreSQL would, once it is asked for TLS. */
async function impostor(answer: (socket: Socket) => void) {
  const server = createServer((socket) => {
    socket.on("error", () => undefined).once("data", () => answer(socket));
  });
  await once(server.listen(0, "127.0.0.1"), "listening");
  onTestFinished(() => void server.close());

  return { port: (server.address() as AddressInfo).port };
}

function acceptTls(socket: Socket, options: TLSSocketOptions) {
  socket.write("S");
  return new TLSSocket(socket, { ...options, isServer: true }).on("error", () => undefined);
}

test.each(["localhost", "127.0.0.1"])("%s passes only with the right CA and name", async (host) => {
  expect(await outcome({ host })).toBe("connected");
  expect(await outcome({ host, sslCa: strangerCa })).toMatch(/^UNKNOWN_CA/);
  expect(await outcome({ host, sslCa: "" })).toMatch(/^UNKNOWN_CA/);

  const other = host === "localhost" ? "127.0.0.1" : "localhost";
  await serve(await postgres.authority.issue("server", { names: [other, "db.example", "::1"] }));

  expect(await outcome({ host })).toMatch(new RegExp(`^WRONG_NAME: .*db.example.*, not ${host}`));
  expect(await outcome({ host, tlsServerName: "DB.example." })).toBe("connected");
  expect(await outcome({ host, tlsServerName: "::1" })).toBe("connected");
  expect(await outcome({ host: other, tlsServerName: "else.example" })).toMatch(/^WRONG_NAME/);
  expect(await outcome({ host, skipTlsNameCheck: true })).toBe("connected");
  expect(await outcome({ host, skipTlsNameCheck: true, sslCa: strangerCa })).toMatch(/^UNKNOWN_CA/);
});

test("verification is turned off by the data source alone, and then no CA is read", async () => {
  setVariable("NODE_TLS_REJECT_UNAUTHORIZED", "0");

  expect(await outcome({ sslCa: strangerCa })).toMatch(/^UNKNOWN_CA/);
  expect(await outcome({ ...caFile("/absent"), verifyTlsCertificate: false })).toBe("connected");
});

test.each(["SSL_CERT_FILE", "NODE_EXTRA_CA_CERTS"])("%s counts only without a CA", async (name) => {
  setVariable(name, (await writeFiles({ ca: postgres.authority.cert })).ca);

  expect(await outcome({ sslCa: "" })).toBe("connected");
  expect(await outcome({ sslCa: strangerCa })).toMatch(/^UNKNOWN_CA/);
});

test("an SSL_CERT_FILE that cannot be read is not replaced by other roots", async () => {
  setVariable("SSL_CERT_FILE", (await writeFiles({})).folder);

  expect(await outcome({ sslCa: "" })).toMatch(/^TLS_FILE: .*SSL_CERT_FILE/);
});

test("chains work on both sides, and an intermediate CA can be the one that is trusted", async () => {
  const intermediate = await postgres.authority.intermediate("Intermediate CA");
  const identity = await intermediate.issue("server", { names: ["127.0.0.1"] });
  await serve(identity);

  expect(await outcome(presenting(await intermediate.issue(MUTUAL_TLS_USER)))).toBe("connected");
  expect(await outcome({ sslCa: identity.cert.split(/(?=-----BEGIN)/)[1] })).toBe("connected");
});

test("each way to fail has its own reason", async () => {
  expect(await outcome({ port: await freePort() })).toMatch(/^UNREACHABLE: connection refused/);
  expect(await outcome(cluster())).toMatch(/^TLS_NOT_OFFERED: the server does not offer TLS/);
  expect(await outcome({ useSsl: false })).toMatch(/^TLS_REQUIRED: .*Turn use_ssl on/);
  expect(await outcome({ password: "" })).toMatch(/^WRONG_PASSWORD: .*has none/);
  expect(await outcome({ ...presenting(postgres.clientIdentity), password: "wrong" })).toMatch(
    /^WRONG_PASSWORD: wrong password/,
  );

  await serve(await postgres.authority.issue("server", { names: ["127.0.0.1"], days: -1 }));
  expect(await outcome()).toMatch(/^CERTIFICATE_EXPIRED: .*has expired/);
});

test("a client certificate that is missing, foreign, expired or another's is told as such", async () => {
  const refused = [
    await (await createAuthority("Stranger CA")).issue(MUTUAL_TLS_USER),
    await (await createAuthority()).issue(MUTUAL_TLS_USER),
    await postgres.authority.issue(MUTUAL_TLS_USER, { days: -1 }),
    await postgres.authority.issue("another_user"),
  ];

  expect(await outcome({ username: MUTUAL_TLS_USER })).toMatch(/^CLIENT_CERT.*has none/);
  for (const identity of refused) {
    expect(await outcome(presenting(identity))).toMatch(/^CLIENT_CERTIFICATE_REFUSED: .*refused/);
  }
});

test("SNI carries names and never addresses, and nonsense inside TLS is only an error", async () => {
  const identity = await postgres.authority.issue("server", { names: ["127.0.0.1", "db.example"] });
  const names: unknown[] = [];
  const server = await impostor((socket) => {
    const secure = acceptTls(socket, identity).once("data", () => {
      names.push(secure.servername);
      secure.end("HTTP/1.1 400 Bad Request\r\n\r\n");
    });
  });

  expect(await outcome(server)).toContain("not a PostgreSQL server");
  await outcome({ ...server, host: "localhost", tlsServerName: "db.example" });

  expect(names).toEqual([false, "db.example"]);
});

test("plain text after the server's yes is refused, and a silent handshake times out", async () => {
  const injecting = await impostor((socket) => socket.end("SR\0\0\0\b\0\0\0\0"));
  const silent = await impostor((socket) => socket.write("S"));

  expect(await outcome(injecting)).toContain("failed before TLS began");
  expect(await outcome(silent, {}, 500)).toMatch(/^UNREACHABLE: timed out/);
});

test("a missing file, a folder, a FIFO, a device and a huge file all fail alike", async () => {
  const { folder, huge } = await writeFiles({ huge: postgres.authority.cert });
  await truncate(huge, 10 * 1024 * 1024 + 1);
  execFileSync("mkfifo", [join(folder, "fifo")]);

  for (const path of [join(folder, "absent"), folder, join(folder, "fifo"), "/dev/zero", huge]) {
    expect(await outcome(caFile(path))).toMatch(UNREADABLE);
  }

  await truncate(huge, 10 * 1024 * 1024);
  expect(await outcome(caFile(huge))).toBe("connected");
});

test("errors name the slot, and neither the path nor the content", async () => {
  const { cert, key } = postgres.clientIdentity;
  const { empty, notes } = await writeFiles({ empty: "\n", notes: "hunter2" });

  expect(await outcome(caFile("ca.pem"))).toBe("TLS_FILE: CA certificate path must be absolute");
  expect(await outcome({ sslCert: cert, sslKeyPath: empty })).toBe(
    "TLS_FILE: client key file is empty",
  );
  expect(await outcome({ sslCertPath: notes, sslKey: key })).toBe(
    "TLS_FILE: the client certificate has no BEGIN CERTIFICATE block",
  );
});

test("files are read only inside the given folders, links resolved, and never when hosted", async () => {
  const inside = await writeFiles({ ca: postgres.authority.cert });
  const outside = await writeFiles({ ca: postgres.authority.cert });
  await symlink(inside.ca, join(inside.folder, "stays"));
  await symlink(outside.folder, join(inside.folder, "leaves"));
  await symlink(inside.folder, join(outside.folder, "alias"));
  const policy = { directories: [join(outside.folder, "alias")] };

  expect(await outcome(caFile(join(inside.folder, "stays")), policy)).toBe("connected");
  for (const path of [outside.ca, `${inside.folder}/leaves/ca`]) {
    expect(await outcome(caFile(path), policy)).toMatch(UNREADABLE);
  }

  const sibling = await writeFiles({ c: "", ca: postgres.authority.cert });
  expect(await outcome(caFile(sibling.ca), { directories: [sibling.c] })).toMatch(UNREADABLE);
  expect(await outcome(caFile(inside.ca), { hosted: true })).toMatch(/^TLS_FILE: .*hosted/);
});
