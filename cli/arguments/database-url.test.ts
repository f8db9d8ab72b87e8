import fc from "fast-check";
import { expect, test } from "vitest";
import { parseDatabaseUrl } from "./database-url.js";

test.each([
  ["postgres://u:p@db:6432/shop", { username: "u", password: "p", host: "db", port: 6432 }],
  ["postgresql://u@db", { password: "", host: "db", port: 0, database: "" }],
  ["postgres://u:p@[::1]:5433/a%20b", { host: "::1", port: 5433, database: "a b" }],
  ["postgres://u@%2Fvar%2Frun/shop", { host: "/var/run", database: "shop" }],
  ["postgres://u:p@/shop?host=/var/run&port=5", { host: "/var/run", port: 5, password: "p" }],
  ["postgres:///shop?host=/tmp&user=u&password=a@b+c", { username: "u", password: "a@b+c" }],
  ["postgres://u@db/shop?password=a@b", { host: "db", password: "a@b" }],
  ["postgres://u@corp:p@db/shop", { host: "db", username: "u@corp", password: "p" }],
  ["postgres://u:p#a/s?s@w:o%rd@db/shop", { password: "p#a/s?s@w:o%rd", host: "db" }],
  [" postgres://u:p@db?sslmode=prefer\r\n", { host: "db" }],
])("%s is read", (url, expected) => {
  expect(parseDatabaseUrl(url).dataSource).toMatchObject(expected);
});

test.each([
  ["", "prefer", {}],
  ["sslmode=verify-ca&sslrootcert=ca.pem", "verify-ca", { sslCa: "ca.pem" }],
  ["ssl-mode=VERIFY_IDENTITY&ssl-cert=c&ssl-key=k", "verify-full", { sslCert: "c", sslKey: "k" }],
  ["ssl-mode=REQUIRED", "require", {}],
  ["tls=true", "verify-full", {}],
  ["tls=false", "disable", {}],
])("mysql://u@db?%s means %s", (query, mode, files) => {
  expect(parseDatabaseUrl(`mysql://u@db?${query}`).tls).toEqual({ mode, files });
});

test("any password comes through once it is percent-encoded", () => {
  fc.assert(
    fc.property(fc.string({ unit: "grapheme" }), (password) => {
      const url = `postgres://u:${encodeURIComponent(password)}@db:1/shop?sslmode=disable`;
      expect(parseDatabaseUrl(url).dataSource).toMatchObject({ password, host: "db", port: 1 });
    }),
    { seed: 1 },
  );
});

test.each([
  ["oracle://u:hunter2@db", /must start with postgres/],
  ["mysql://u:hunter2@db?tls=custom", /sslmode must be one of/],
  ["mysql://u:hunter2@db?sslmode=require&ssl-mode=DISABLED", /two spellings/],
  ["postgres://u:hunter2@db?sslmode=required", /sslmode must be one of/],
  ["postgres://u:hunter2@db?sslmode=verify-ca", /needs sslrootcert/],
  ["postgres://u:hunter2@db?sslmode=require&sslrootcert=system", /only with sslmode=verify-full/],
  ["postgres://u:hunter2@db?sslmode=disable&ssl=true", /contradict/],
  ["postgres://u:hunter2@db?sslmode=disable&tls_server_name=a", /checks no name/],
  ["postgres://u:hunter2@db?sslcert=a.pem", /both sslcert and sslkey/],
  ["postgres://u@db?sslpassword=hunter2", /sslpassword.*openssl pkey/],
  ["postgres://u:hunter2@db?sslcrl=a.pem", /sslcrl bears on security/],
  ["postgres://u:hunter2@db?channel_binding=require", /channel_binding.*verify-full/],
  ["postgres://u:hunter2@db?gssencmode=require", /gssencmode/],
  ["postgres://u:hunter2@db?require_auth=scram-sha-256", /require_auth/],
  ["postgres://u:hunter2@db?hostaddr=127.0.0.2", /hostaddr/],
  ["postgres://u:hunter2@db?options=-c%20role%3Dweak", /options/],
  ["postgres://u:hunter2@db:99999", /port must be/],
  ["postgres://u:hunter2", /cannot be read/],
  ["postgres://u:hunter2@/shop", /no host/],
  ["postgres://u:hunter2@one,two/shop", /several hosts/],
  ["postgres://db/shop", /no user/],
])("%s is refused without quoting the password", (url, message) => {
  expect(() => parseDatabaseUrl(url)).toThrow(message);
  expect(() => parseDatabaseUrl(url)).not.toThrow(/hunter2/);
});

test.each([
  ["", { mode: "prefer", files: {} }],
  ["ssl=true", { mode: "require" }],
  ["requiressl=1&sslmode=verify-full", { mode: "verify-full" }],
  ["ssl=false", { mode: "disable" }],
  ["sslrootcert=system", { mode: "verify-full", files: {} }],
  ["sslmode=require&sslrootcert=ca.pem", { mode: "verify-ca", files: { sslCa: "ca.pem" } }],
  ["tls_server_name=db.internal", { mode: "verify-full", serverName: "db.internal" }],
  ["sslmode=require&gssencmode=disable&channel_binding=prefer&sslcert=", { mode: "require" }],
])("the TLS settings in ?%s are read", (query, expected) => {
  expect(parseDatabaseUrl(`postgres://u@db?${query}`).tls).toEqual({ files: {}, ...expected });
});

test("parameters that have no effect are named", () => {
  expect(parseDatabaseUrl("postgres://u@db?schema=app&port=1").ignored).toEqual(["schema"]);
});
