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
  ["mysql://u:hunter2@db", /must start with postgres/],
  ["postgres://u:hunter2@db?sslmode=require", /asks for TLS/],
  ["postgres://u:hunter2@db?sslrootcert=/ca.pem", /asks for TLS/],
  ["postgres://u:hunter2@db?ssl=true", /asks for TLS/],
  ["postgres://u:hunter2@db:99999", /port must be/],
  ["postgres://u:hunter2", /cannot be read/],
  ["postgres://u:hunter2@/shop", /no host/],
  ["postgres://u:hunter2@one,two/shop", /several hosts/],
  ["postgres://db/shop", /no user/],
])("%s is refused without quoting the password", (url, message) => {
  expect(() => parseDatabaseUrl(url)).toThrow(message);
  expect(() => parseDatabaseUrl(url)).not.toThrow(/hunter2/);
});

test("parameters that have no effect are named", () => {
  expect(parseDatabaseUrl("postgres://u@db?schema=app&port=1").ignored).toEqual(["schema"]);
});
