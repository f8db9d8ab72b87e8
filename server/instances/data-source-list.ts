import { Code, ConnectError } from "@connectrpc/connect";
import type { TlsFilePolicy } from "../../engines/kits/tls/material.js";
import { type DataSource, DataSource_Type } from "../../gen/rollwright/v1/instance_pb.js";
import type { Mask } from "../field-mask.js";
import { invalidField, quote } from "../refusal.js";
import { mergeDataSource } from "./merge-data-source.js";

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
    throw invalidField(`${path}[${index}].id`, `${quote(id)} is used twice; give each its own`);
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
    throw new ConnectError(
      `data_source.id: ${quote(added.id)} already exists; choose another id, or call UpdateDataSource`,
      Code.AlreadyExists,
    );
  }

  if (sources.length >= MAX_DATA_SOURCES) {
    throw new ConnectError(
      `an instance has at most ${MAX_DATA_SOURCES} data sources; remove one first`,
      Code.FailedPrecondition,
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
  throw new ConnectError(`data_source.id: ${quote(id)} does not exist; ${remedy}`, Code.NotFound);
}
