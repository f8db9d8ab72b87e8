import { createPrivateKey, generateKeyPairSync, X509Certificate } from "node:crypto";
import { expect, test } from "vitest";
import { readAuthorities, readIdentity, readKey } from "../../runner/tls-material.js";
import { createAuthority } from "../support/certificates.js";

const root = await createAuthority();
const identity = await (await root.intermediate("Intermediate CA")).issue("client");
const { cert, key } = identity;

const KEYS = [
  ["pkcs1", generateKeyPairSync("rsa", { modulusLength: 2048 }).privateKey],
  ["sec1", createPrivateKey(key)],
  ["pkcs8", generateKeyPairSync("ed25519").privateKey],
] as const;

test.each<[string, (pem: string) => string]>([
  ["CRLF and a byte-order mark", (pem) => `\uFEFF${pem.replaceAll("\n", "\r\n")}`],
  ["text around it", (pem) => `Bag Attributes\n  name: é\n${pem}the end`],
  ["indentation", (pem) => pem.replace(/^/gm, "    ")],
  ["its lines joined", (pem) => pem.replaceAll("\n", " ")],
  ["escaped line ends", (pem) => JSON.stringify(pem)],
  ["UTF-16", (pem) => Buffer.from(`\uFEFF${pem}`, "utf16le").toString("latin1")],
])("PEM with %s reads as the same", (_, rewrite) => {
  expect(readIdentity(rewrite(cert), rewrite(key))).toEqual(identity);
  expect(readAuthorities(rewrite(root.cert + cert))).toBe(root.cert + cert);
});

test("one file may hold the key and a chain in any order", () => {
  const combined =
    key +
    cert
      .split(/(?=-----BEGIN)/)
      .reverse()
      .join("");

  expect(readIdentity(combined, combined)).toEqual(identity);
});

test.each(KEYS)("a %s key is read, unless it is encrypted or DER", (type, privateKey) => {
  const pem = (options = {}) => privateKey.export({ type, format: "pem", ...options }).toString();
  const der = privateKey.export({ type, format: "der" });

  expect(readKey(pem()).equals(privateKey)).toBe(true);
  expect(() => readKey(pem({ cipher: "aes-256-cbc", passphrase: "secret" }))).toThrow("encrypted");
  expect(() => readKey(der.toString("latin1"))).toThrow("DER");
  expect(() => readKey(der.toString("utf8"))).toThrow("DER");
});

test("a key of another kind does not match", () => {
  const rsa = KEYS[0][1].export({ type: "pkcs1", format: "pem" }).toString();

  expect(() => readIdentity(cert, rsa)).toThrow("does not match");
});

test("a bundle that is cut short or DER is refused, not read in part", () => {
  expect(() => readAuthorities(root.cert + cert.slice(0, 200))).toThrow("in certificate 2");
  expect(() => readAuthorities(new X509Certificate(cert).raw.toString("latin1"))).toThrow("DER");
});
