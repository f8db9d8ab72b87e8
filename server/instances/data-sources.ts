import { isIPv6 } from "node:net";
import {
  type DataSource,
  DataSource_Type,
  DataSourceSchema,
} from "../../gen/rollwright/v1/instance_pb.js";
import type { TlsFilePolicy } from "../../runner/tls-material.js";
import { invalidField, quote, Reason, refusal } from "../refusal.js";
import { applyMask, creationMask, type Mask } from "../requests/field-mask.js";
import { checkId } from "../requests/names.js";
import { withoutSlots, withSlots } from "./tls-slots.js";

/** The contract's limit on `Instance.data_sources`. */
const MAX_DATA_SOURCES = 20;

type Sources = readonly DataSource[];

export function isAdmin(source: DataSource): boolean {
  return source.type === DataSource_Type.ADMIN;
}

/** A whole list, as CreateInstance and UpdateInstance take it. */
export function newDataSources(requested: Sources, tlsFiles: TlsFilePolicy): Sources {
  const path = "instance.data_sources";
  const sources = requested.map((source, index) =>
    mergeDataSource(`${path}[${index}]`, source, tlsFiles),
  );

  const admins = sources.filter(isAdmin).length;
  if (admins !== 1) {
    throw invalidField(path, `must hold exactly one ADMIN data source, not ${admins}`);
  }

  for (const [index, { id }] of sources.entries()) {
    if (sources.findIndex((source) => source.id === id) === index) continue;
    throw invalidField(
      `${path}[${index}].id`,
      `${quote(id)} is used twice; give each data source its own id`,
    );
  }
  return sources;
}

export function withAdded(sources: Sources, added: DataSource): Sources {
  if (isAdmin(added)) {
    throw invalidField(
      "data_source.type",
      "must be READ_ONLY; an instance has one ADMIN data source, which UpdateDataSource changes",
    );
  }

  if (sources.some(({ id }) => id === added.id)) {
    throw refusal(
      Reason.ALREADY_EXISTS,
      `${quote(added.id)} already exists; choose another id, or call UpdateDataSource`,
      { field: "data_source.id" },
    );
  }

  if (sources.length >= MAX_DATA_SOURCES) {
    throw refusal(
      Reason.LIMIT_REACHED,
      `an instance has at most ${MAX_DATA_SOURCES} data sources; remove one first`,
    );
  }
  return [...sources, added];
}

export function withUpdated(
  sources: Sources,
  requested: DataSource | undefined,
  mask: Mask,
  tlsFiles: TlsFilePolicy,
): Sources {
  const current = find(sources, requested?.id);
  const updated = mergeDataSource("data_source", requested, tlsFiles, { current, mask });

  return sources.map((source) => (source === current ? updated : source));
}

export function withRemoved(sources: Sources, id: string | undefined): Sources {
  const removed = find(sources, id);
  if (isAdmin(removed)) {
    throw invalidField(
      "data_source.id",
      "the ADMIN data source cannot be removed; change it with UpdateDataSource, or delete the instance",
    );
  }
  return sources.filter((source) => source !== removed);
}

function find(sources: Sources, id: string | undefined): DataSource {
  const found = sources.find((source) => source.id === id);
  if (found) return found;

  const remedy = `the instance has ${sources.map((source) => quote(source.id)).join(", ")}`;
  if (!id) throw invalidField("data_source.id", `must be set; ${remedy}`);
  throw refusal(Reason.NOT_FOUND, `${quote(id)} does not exist; ${remedy}`, {
    field: "data_source.id",
  });
}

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
