// A TLS slot holds one of a data source's CA, certificate and key. Each slot has two fields, such
// as `ssl_ca` for PEM text and `ssl_ca_path` for a file. Setting one of them clears the other.

import { isAbsolute } from "node:path";
import type { ConnectError } from "@connectrpc/connect";
import type { DataSource } from "../../gen/rollwright/v1/instance_pb.js";
import {
  PemError,
  readAuthorities,
  readCertificates,
  readIdentity,
  readKey,
  SLOTS,
  type Slot,
  type TlsFilePolicy,
} from "../../runner/tls-material.js";
import { Reason, refusal } from "../refusal.js";
import type { Mask } from "../requests/field-mask.js";

const ALL_SLOTS: readonly Slot[] = Object.values(SLOTS);

type SlotValues = Partial<Pick<DataSource, Slot["inline" | "path"]>>;

export interface SlotWrite {
  /** Where `requested` lies in the request. */
  readonly path: string;
  readonly requested: DataSource | undefined;
  readonly mask: Mask;
  readonly tlsFiles: TlsFilePolicy;
}

/** The rest of the mask. A slot's two fields depend on each other, so `withSlots` applies them. */
export function withoutSlots(mask: Mask): Mask {
  const names = ALL_SLOTS.flatMap(({ name }) => [name, `${name}_path`]);

  return new Set([...mask].filter((name) => !names.includes(name)));
}

/** `source`, whose other fields are merged already, with the write's slots applied and checked. */
export function withSlots(source: DataSource, write: SlotWrite): DataSource {
  const changes = ALL_SLOTS.map((slot) =>
    source.useSsl ? changeOf(slot, write) : { [slot.inline]: "", [slot.path]: "" },
  );
  const merged: DataSource = Object.assign({ ...source }, ...changes);

  validate(write.path, merged);
  return merged;
}

function changeOf(slot: Slot, { path, requested, mask, tlsFiles }: SlotWrite): SlotValues {
  const pathName = `${slot.name}_path`;
  const inline = mask.has(slot.name) ? (requested?.[slot.inline] ?? "") : undefined;
  const file = mask.has(pathName) ? (requested?.[slot.path] ?? "") : undefined;

  if (inline && file) {
    throw invalidSlot(path, slot.name, `cannot set both ${slot.name} and ${pathName}`);
  }
  if (file && tlsFiles.hosted) {
    throw invalidSlot(
      path,
      pathName,
      `${pathName} is not allowed on a hosted server; send the PEM in ${slot.name}`,
    );
  }

  if (inline || file) return { [slot.inline]: inline ?? "", [slot.path]: file ?? "" };
  return { ...(inline === "" && { [slot.inline]: "" }), ...(file === "" && { [slot.path]: "" }) };
}

function validate(path: string, source: DataSource): void {
  const { sslCa, sslCert, sslKey, sslCertPath, sslKeyPath } = source;

  for (const slot of ALL_SLOTS) {
    const file = source[slot.path];
    if (file && (!isAbsolute(file) || file.includes("\0"))) {
      throw invalidSlot(path, `${slot.name}_path`, `${slot.name}_path must be an absolute path`);
    }
  }

  if (sslCa) checkPem(path, "invalid ssl_ca PEM", () => readAuthorities(sslCa));

  if (Boolean(sslCert || sslCertPath) !== Boolean(sslKey || sslKeyPath)) {
    const unset = sslCert || sslCertPath ? SLOTS.key : SLOTS.cert;
    throw invalidSlot(path, unset.name, "ssl_cert and ssl_key must be both set or unset");
  }

  checkPem(path, "invalid ssl_cert or ssl_key PEM", () => {
    if (sslCert && sslKey) readIdentity(sslCert, sslKey);
    else if (sslCert) readCertificates(sslCert, SLOTS.cert);
    else if (sslKey) readKey(sslKey);
  });
}

function checkPem(path: string, problem: string, read: () => void): void {
  try {
    read();
  } catch (error) {
    if (!(error instanceof PemError)) throw error;
    throw invalidSlot(path, error.slot.name, `${problem}: ${error.message}`, error);
  }
}

/** The message starts with the data source, as programs of the first release expect. */
function invalidSlot(path: string, name: string, problem: string, cause?: PemError): ConnectError {
  return refusal(Reason.INVALID_FIELD, problem, { field: `${path}.${name}`, prefix: path, cause });
}
