import fc from "fast-check";
import { expect, test } from "vitest";
import { Engine } from "../../../gen/rollwright/v1/engine_pb.js";
import { parseDatabaseUrl, portOn } from "../../registry.js";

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
  ["postgres://u:hunter2@one:1,two:2/shop", /several hosts/],
  ["cockroachdb://u:hunter2@db?options=--cluster%3Dshop-1", /cluster's own host name/],
  ["mssql://u:hunter2@db", /^SQL Server is not supported/],
  ["sqlserver://db;user=u;password=hunter2", /^SQL Server is not supported/],
  ["mongodb+srv://u:hunter2@db:27017", /one host and no port/],
  ["mongodb+srv://u:hunter2@a,b", /one host and no port/],
  ["mongodb://u:hunter2@a,b/?directConnection=true", /one host/],
  ["mongodb://u:hunter2@a,/", /hosts is empty/],
  ["mongodb://u:hunter2@a,b:0", /port must be/],
  ["mongodb://u:hunter2@a/?loadBalanced=true", /not supported/],
  ["mongodb://u:hunter2@a/?tls=true&ssl=false", /contradict/],
  ["mongodb://u:hunter2@a/?tls=true&sslmode=disable", /disagree/],
  ["mongodb://u:hunter2@a/?tlsInsecure=yes", /tlsInsecure must be true or false/],
  ["mongodb://u:hunter2@a/?tlsCAFile=a&sslrootcert=b", /two spellings/],
  ["mongodb://u:hunter2@a/?authMechanism=MONGODB-AWS", /authMechanism is not supported/],
  [
    "mongodb://u:hunter2@a/?authMechanism=MONGODB-X509&tlsCertificateKeyFile=me",
    /takes no password/,
  ],
  ["mongodb://a/?authMechanism=MONGODB-X509", /needs a certificate/],
  ["mongodb://a/?authMechanismProperties=TOKEN:hunter2", /bears on security/],
  ["mongodb://a/?tlsCertificateKeyFilePassword=hunter2", /openssl pkey/],
  ["mongodb://u:hunter2@a/?proxyHost=p", /without a proxy/],
  ["https://:hunter2@es/hunter2", /has a path/],
  ["https://es?api_key=hunter2", /password, with an empty user name/],
  ["https://u:hunter2@es?sslmode=prefer", /always uses TLS/],
  ["http://u:hunter2@es?sslrootcert=ca.pem", /never uses TLS/],
  ["https://u:hunter2@a:9200,b:9200", /several hosts/],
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

test("of several mongos routers the first is used, and that is said", () => {
  expect(parseDatabaseUrl("mongodb://a:1,b:2")).toMatchObject({
    dataSource: { host: "a", port: 1, additionalHosts: [] },
    ignored: [expect.stringContaining("hosts after the first")],
  });
});

test("Connector/J's allowPublicKeyRetrieval demands nothing", () => {
  expect(parseDatabaseUrl("mysql://u@db?allowPublicKeyRetrieval=true").ignored).toHaveLength(1);
});

test.each([
  ["cockroach://u@db/shop", Engine.COCKROACHDB, { port: 0, database: "shop" }],
  ["mongodb://db", Engine.MONGODB, { username: "", port: 0, additionalHosts: [], srv: false }],
  [
    "mongodb://u:p,@a:1,b,[::1]:3/shop?replicaSet=rs0&appName=me@work",
    Engine.MONGODB,
    {
      password: "p,",
      host: "a",
      port: 1,
      additionalHosts: ["b:27017", "[::1]:3"],
      replicaSet: "rs0",
      database: "shop",
    },
  ],
  ["mongodb://a:1,b:2/?replicaSet=a@b", Engine.MONGODB, { username: "", replicaSet: "a@b" }],
  ["mongodb://u:p@a/shop?authSource=admin", Engine.MONGODB, { database: "admin" }],
  ["mongodb://a/?replicaSet=rs0&directConnection=true", Engine.MONGODB, { replicaSet: "" }],
  [
    "mongodb://a/shop?authMechanism=MONGODB-X509&tlsCertificateKeyFile=me",
    Engine.MONGODB,
    { database: "$external" },
  ],
  ["mongodb+srv://u:p@a.example.com/shop", Engine.MONGODB, { srv: true, database: "" }],
  ["opensearch://es", Engine.OPENSEARCH, { port: 0, username: "" }],
  ["https://:a/b+c==@es/", Engine.ELASTICSEARCH, { port: 443, username: "", password: "a/b+c==" }],
  ["https://u:p@es:9243", Engine.ELASTICSEARCH, { port: 9243, username: "u" }],
  ["http://es", Engine.ELASTICSEARCH, { port: 80 }],
])("%s names its engine and its data source", (url, engine, dataSource) => {
  expect(parseDatabaseUrl(url)).toMatchObject({ engine, dataSource, ignored: [] });
});

test.each([
  ["mongodb://a/?retryWrites=true&w=majority&authMechanism=SCRAM-SHA-256", "prefer", {}],
  ["mongodb://a/?ssl=true", "verify-full", {}],
  ["mongodb://a/?tlsCAFile=ca", "verify-full", { sslCa: "ca" }],
  [
    "mongodb://a/?tls=true&tlsCertificateKeyFile=me",
    "verify-full",
    { sslCert: "me", sslKey: "me" },
  ],
  ["mongodb://a/?tlsAllowInvalidHostnames=true&tlsCAFile=ca", "verify-ca", { sslCa: "ca" }],
  ["mongodb://a/?tlsAllowInvalidCertificates=true", "require", {}],
  ["mongodb://a/?tlsInsecure=false", "verify-full", {}],
  ["mongodb://a/?tls=true&sslrootcert=ca", "verify-full", { sslCa: "ca" }],
  ["mongodb+srv://a", "verify-full", {}],
  ["mongodb+srv://a/?tls=false", "disable", {}],
  ["mongodb+srv://a/?sslmode=require", "require", {}],
  ["elasticsearch://es", "prefer", {}],
  [
    "https://es?sslrootcert=ca&sslcert=c&sslkey=k",
    "verify-full",
    { sslCa: "ca", sslCert: "c", sslKey: "k" },
  ],
  ["https://es?sslmode=require", "require", {}],
  ["http://es", "disable", {}],
])("%s means %s", (url, mode, files) => {
  const { tls, ignored } = parseDatabaseUrl(url);

  expect({ ...tls, ignored }).toEqual({ mode, files, ignored: [] });
});

test.each([
  ["postgres://u@db", "CockroachDB CCL v25.2.1", Engine.COCKROACHDB],
  ["postgres://u@db", "18.1", undefined],
  ["https://es", "OpenSearch 2.19.0", Engine.OPENSEARCH],
  ["opensearch://es", "Elasticsearch 8.17.0", Engine.ELASTICSEARCH],
])("the server at %s shows its engine by the version %s", (url, version, engine) => {
  expect(parseDatabaseUrl(url).engineOf?.(version)).toBe(engine);
});

test.each([
  ["postgres://u@db", Engine.COCKROACHDB, 5432],
  ["postgres://u@db:1", Engine.COCKROACHDB, 1],
  ["cockroachdb://u@db", Engine.COCKROACHDB, 0],
  ["mysql://u@db", Engine.MARIADB, 0],
  ["https://es", Engine.OPENSEARCH, 443],
])("%s keeps its port whichever engine answers", (url, engine, port) => {
  expect(portOn(engine, parseDatabaseUrl(url))).toBe(port);
});
