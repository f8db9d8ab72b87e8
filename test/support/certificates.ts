import "reflect-metadata";
import { KeyObject, webcrypto } from "node:crypto";
import { mkdtemp, rm, writeFile } from "node:fs/promises";
import { isIP } from "node:net";
import { tmpdir } from "node:os";
import { join } from "node:path";
import * as x509 from "@peculiar/x509";
import { onTestFinished } from "vitest";

const ALGORITHM = { name: "ECDSA", namedCurve: "P-256", hash: "SHA-256" };
const DAY_MS = 86_400_000;

/** A certificate with any intermediate ones after it, and its PKCS#8 key, in PEM. */
export interface Identity {
  cert: string;
  key: string;
}

interface IssueOptions {
  /** The host names and addresses that a server's certificate is for. */
  names?: string[];
  /** When it ends, in days from now. Negative for one that has expired. */
  days?: number;
}

export interface Authority {
  /** The root certificate, in PEM. */
  cert: string;
  /** For a client, `commonName` is the account's name. */
  issue(commonName: string, options?: IssueOptions): Promise<Identity>;
  intermediate(name: string): Promise<Authority>;
}

interface Signer {
  certificate: x509.X509Certificate;
  keys: webcrypto.CryptoKeyPair;
}

export async function createAuthority(name = "Test CA"): Promise<Authority> {
  const root = await sign(name, authorityExtensions());

  return authorityOf(root, pemOf(root), "");
}

/** Writes files into a folder that is removed when the calling test ends, and gives their paths. */
export async function writeFiles<Name extends string>(contents: Record<Name, string | Buffer>) {
  const folder = await mkdtemp(join(tmpdir(), "rollwright-tls-"));
  onTestFinished(() => rm(folder, { recursive: true, force: true }));

  const paths = {} as Record<Name, string>;
  for (const name of Object.keys(contents) as Name[]) {
    paths[name] = join(folder, name);
    await writeFile(paths[name], contents[name], { mode: 0o600 });
  }
  return { ...paths, folder };
}

function authorityOf(signer: Signer, root: string, chain: string): Authority {
  return {
    cert: root,

    async issue(commonName, { names = [], days } = {}) {
      const entries = names.map((value) => ({ type: isIP(value) ? "ip" : "dns", value }) as const);
      const extensions = names.length ? [new x509.SubjectAlternativeNameExtension(entries)] : [];
      const leaf = await sign(commonName, extensions, signer, days);
      const key = KeyObject.from(leaf.keys.privateKey).export({ type: "pkcs8", format: "pem" });

      return { cert: pemOf(leaf) + chain, key: key.toString() };
    },

    async intermediate(name) {
      const next = await sign(name, authorityExtensions(), signer);
      return authorityOf(next, root, pemOf(next) + chain);
    },
  };
}

function authorityExtensions(): x509.Extension[] {
  return [
    new x509.BasicConstraintsExtension(true, undefined, true),
    new x509.KeyUsagesExtension(x509.KeyUsageFlags.keyCertSign, true),
  ];
}

async function sign(name: string, extensions: x509.Extension[], issuer?: Signer, days = 30) {
  const keys = await webcrypto.subtle.generateKey(ALGORITHM, true, ["sign", "verify"]);
  const subject = `CN=${name}`;
  const certificate = await x509.X509CertificateGenerator.create({
    subject,
    issuer: issuer?.certificate.subject ?? subject,
    notBefore: new Date(Date.now() - 365 * DAY_MS),
    notAfter: new Date(Date.now() + days * DAY_MS),
    signingAlgorithm: ALGORITHM,
    publicKey: keys.publicKey,
    signingKey: (issuer?.keys ?? keys).privateKey,
    extensions,
  });

  return { certificate, keys };
}

function pemOf({ certificate }: Signer): string {
  return `${certificate.toString("pem")}\n`;
}
