import { create } from "@bufbuild/protobuf";
import { expect, test } from "vitest";
import {
  applyCaSource,
  applyClientIdentitySource,
  applyPosture,
  DataSourceSchema,
  dataSourceUpdateMask,
  inferCaSource,
  inferClientIdentitySource,
  inferPosture,
} from "./index.js";

const saved = create(DataSourceSchema, {
  id: "admin",
  username: "app",
  hasPassword: true,
  useSsl: true,
  hasSslCa: true,
  hasSslCertPath: true,
  hasSslKeyPath: true,
});

test.each([
  [{}, "disabled", "system", "inline"],
  [{ sslCert: "left over" }, "disabled", "system", "inline"],
  [{ useSsl: true, hasSslCa: true }, "tls", "inline", "inline"],
  [{ useSsl: true, sslCaPath: "/ca" }, "tls", "path", "inline"],
  [{ useSsl: true, sslKey: "typed" }, "mutual-tls", "system", "inline"],
  [{ useSsl: true, hasSslCert: true, hasSslKeyPath: true }, "mutual-tls", "system", "path"],
])("%j is %s, with its CA from %s and its identity %s", (source, ...expected) => {
  const inferred = [inferPosture, inferCaSource, inferClientIdentitySource];
  expect(inferred.map((infer) => infer(source))).toEqual(expected);
});

test.each([
  ["nothing", (source) => ({ ...source, verifyTlsCertificate: true }), []],
  ["the user name", (source) => ({ ...source, username: "other" }), ["username"]],
  ["the password", (source) => ({ ...source, password: "new" }), ["password"]],
  ["to mutual TLS", (source) => applyPosture(source, "mutual-tls"), []],
  ["to TLS", (source) => applyPosture(source, "tls"), ["ssl_cert_path", "ssl_key_path"]],
  [
    "to disabled",
    (source) => applyPosture(source, "disabled"),
    ["use_ssl", "ssl_ca", "ssl_cert_path", "ssl_key_path"],
  ],
  ["to the same CA source", (source) => applyCaSource(source, "inline"), []],
  ["to the system's trust", (source) => applyCaSource(source, "system"), ["ssl_ca"]],
  [
    "to a CA file",
    (source) => ({ ...applyCaSource(source, "path"), sslCaPath: "/ca" }),
    ["ssl_ca", "ssl_ca_path"],
  ],
  [
    "to a pasted identity",
    (source) => applyClientIdentitySource(source, "inline"),
    ["ssl_cert_path", "ssl_key_path"],
  ],
])("changing %s masks what it touches and no more", (_, edit, paths) => {
  const before = structuredClone(saved);

  expect(dataSourceUpdateMask(saved, edit(saved))).toEqual(paths);
  expect(saved).toEqual(before);
});

test("turning TLS on turns verification on, and moving between postures leaves it", () => {
  const off = { useSsl: false, verifyTlsCertificate: false };

  expect(applyPosture(off, "tls").verifyTlsCertificate).toBe(true);
  expect(applyPosture({ ...off, useSsl: true }, "mutual-tls").verifyTlsCertificate).toBe(false);
});
