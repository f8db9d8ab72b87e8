import { rootCertificates } from "node:tls";
import { ConnectionFailure_Reason as Reason } from "../../gen/rollwright/v1/instance_pb.js";
import { TargetError } from "../../runner/target.js";
import { readTlsFile } from "./read-file.js";

/** Debian and Alpine, Red Hat (new and old), SUSE, then macOS and the BSDs. */
const SYSTEM_BUNDLES = [
  "/etc/ssl/certs/ca-certificates.crt",
  "/etc/pki/ca-trust/extracted/pem/tls-ca-bundle.pem",
  "/etc/pki/tls/certs/ca-bundle.crt",
  "/etc/ssl/ca-bundle.pem",
  "/etc/ssl/cert.pem",
];

/** The roots that this machine trusts, in PEM. Node.js by itself knows only its own list. */
export async function readSystemTrust(): Promise<string> {
  const { SSL_CERT_FILE: chosen, NODE_EXTRA_CA_CERTS: extra } = process.env;
  const roots = await (chosen ? readChosenBundle(chosen) : readSystemBundle());

  // As in Node.js, an extra file that cannot be read adds nothing.
  const added = extra ? await readTlsFile(extra) : undefined;
  return added ? `${roots}\n${added}` : roots;
}

/** Falling back would trust roots that the operator meant to leave out. */
async function readChosenBundle(path: string): Promise<string> {
  const bundle = await readTlsFile(path);
  if (bundle) return bundle;

  throw new TargetError("failed to read the trust store that the server's SSL_CERT_FILE names", {
    reason: Reason.TLS_FILE,
  });
}

async function readSystemBundle(): Promise<string> {
  for (const path of SYSTEM_BUNDLES) {
    const bundle = await readTlsFile(path);
    if (bundle) return bundle;
  }
  return rootCertificates.join("\n");
}
