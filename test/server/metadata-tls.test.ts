import { writeFile } from "node:fs/promises";
import { beforeAll, expect, test } from "vitest";
import { createAuthority, writeFiles } from "../support/certificates.js";
import { createDatabase, databaseUrl, query } from "../support/postgres.js";
import { openTestStore } from "../support/store.js";
import { MUTUAL_TLS_USER, startTlsCluster, TLS_USER } from "../support/tls-cluster.js";

let server: Awaited<ReturnType<typeof startTlsCluster>>;
let database: string;

beforeAll(async () => {
  server = await startTlsCluster(["localhost"]);
  database = await createDatabase(undefined, server);
  return server.stop;
});

function open(parameters, { host = "localhost", username = TLS_USER } = {}) {
  const url = databaseUrl(database, { ...server, host, username });
  return openTestStore({ database, connection: `${url}?${new URLSearchParams(parameters)}` });
}

test("the metadata URL's sslmode means what it does to libpq", async () => {
  const files = await writeFiles({
    ca: server.authority.cert,
    other: (await createAuthority()).cert,
  });
  const byAddress = { host: "127.0.0.1" };

  // This account is let in only over TLS.
  await open({});
  await open({ sslmode: "require" });
  await open({ sslmode: "verify-full", sslrootcert: files.ca });
  await open({ sslmode: "verify-ca", sslrootcert: files.ca }, byAddress);

  const refused = [
    [{ sslmode: "disable" }, {}, "no encryption"],
    [{ sslmode: "require", sslrootcert: files.other }, {}, "certificate"],
    [{ sslmode: "verify-full", sslrootcert: files.ca }, byAddress, "127.0.0.1"],
    [{ sslrootcert: "system" }, {}, "certificate"],
    [{ sslmode: "requier" }, {}, "sslmode must be one of"],
    [{ sslcert: files.ca }, {}, "sslcert and sslkey"],
    [{ sslrootcert: "/nowhere" }, {}, "Cannot read the file that sslrootcert"],
  ];
  for (const [parameters, account, message] of refused) {
    await expect(open(parameters, account)).rejects.toThrow(message);
  }
});

test("a replaced client certificate is used for the next connection", async () => {
  const files = await writeFiles(server.clientIdentity);
  const store = await open(
    { sslcert: files.cert, sslkey: files.key },
    { username: MUTUAL_TLS_USER },
  );
  const serial = async (db) =>
    (await db.$client`select client_serial from pg_stat_ssl where pid = pg_backend_pid()`)[0];
  const before = await serial(store.db);

  const renewed = await server.authority.issue(MUTUAL_TLS_USER);
  await writeFile(files.cert, renewed.cert);
  await writeFile(files.key, renewed.key);
  const sql = "select pg_terminate_backend(pid, 5000) from pg_stat_activity where usename = $1";
  await query("postgres", sql, [MUTUAL_TLS_USER], server);

  await expect.poll(() => serial(store.db)).not.toEqual(before);
});
