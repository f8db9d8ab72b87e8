import { isIPv6 } from "node:net";
import type { TlsFilePolicy } from "../../engines/kits/tls/material.js";
import {
  type DataSource,
  DataSource_Type,
  DataSourceSchema,
} from "../../gen/rollwright/v1/instance_pb.js";
import { applyMask, creationMask, type Mask } from "../field-mask.js";
import { checkId } from "../names.js";
import { invalidField } from "../refusal.js";
import { withoutSlots, withSlots } from "./tls-slots.js";

const HOST_NAME = /^[\p{L}\p{M}\p{N}._-]+$/u;

/**
 * What every write of a data source goes through: apply the mask, normalise, then validate the
 * result. Without `update` it is a create. `path` is where `requested` lies in the request.
 */
export function mergeDataSource(
  path: string,
  requested: DataSource | undefined,
  tlsFiles: TlsFilePolicy,
  update?: { readonly current: DataSource; readonly mask: Mask },
): DataSource {
  const mask = update?.mask ?? creationMask(DataSourceSchema);
  const merged = applyMask(path, DataSourceSchema, requested, withoutSlots(mask), update?.current);

  const normalised = normalise(merged);
  validate(path, normalised);
  return withSlots(normalised, { path, requested, mask, tlsFiles });
}

function normalise(source: DataSource): DataSource {
  return {
    ...source,
    id: source.id || (source.type === DataSource_Type.ADMIN ? "admin" : "read-only"),
    host: normaliseHost(source.host),
    tlsServerName: normaliseHost(source.tlsServerName),
  };
}

function normaliseHost(written: string): string {
  const host = written.trim();
  const bracketed = /^\[(.*)\]$/.exec(host)?.[1];

  return bracketed && isIPv6(bracketed) ? bracketed : host;
}

function isNameOrAddress(host: string): boolean {
  return HOST_NAME.test(host) || isIPv6(host);
}

function validate(path: string, { id, type, host, tlsServerName }: DataSource): void {
  if (type !== DataSource_Type.ADMIN && type !== DataSource_Type.READ_ONLY) {
    throw invalidField(`${path}.type`, "must be ADMIN or READ_ONLY");
  }
  checkId(`${path}.id`, id);

  // The message leaves the value out, because a URL that was pasted here may hold a password.
  if (!isNameOrAddress(host) && !host.startsWith("/")) {
    throw invalidField(
      `${path}.host`,
      "must be a host name, an IP address or the absolute path of a socket; " +
        "the port, the account and the database have fields of their own",
    );
  }

  if (tlsServerName && !isNameOrAddress(tlsServerName)) {
    throw invalidField(`${path}.tls_server_name`, "must be a host name or an IP address");
  }
}
