import { isIPv6 } from "node:net";
import {
  type DataSource,
  DataSource_Type,
  DataSourceSchema,
} from "../../gen/rollwright/v1/instance_pb.js";
import { applyMask, creationMask, type Mask } from "../field-mask.js";
import { checkId, invalidArgument } from "../names.js";

const HOST_NAME = /^[\p{L}\p{M}\p{N}._-]+$/u;

/**
 * What every write of a data source goes through: apply the mask, normalise, then validate the
 * result. Without `update` it is a create. `path` is where `requested` lies in the request.
 */
export function mergeDataSource(
  path: string,
  requested: DataSource | undefined,
  update?: { readonly current: DataSource; readonly mask: Mask },
): DataSource {
  const mask = update?.mask ?? creationMask(DataSourceSchema);
  const merged = applyMask(path, DataSourceSchema, requested, mask, update?.current);

  const normalised = normalise(merged);
  validate(path, normalised);
  return normalised;
}

function normalise(source: DataSource): DataSource {
  const host = source.host.trim();
  const bracketed = /^\[(.*)\]$/.exec(host)?.[1];

  return {
    ...source,
    id: source.id || (source.type === DataSource_Type.ADMIN ? "admin" : "read-only"),
    host: bracketed && isIPv6(bracketed) ? bracketed : host,
  };
}

function validate(path: string, { id, type, host }: DataSource): void {
  if (type !== DataSource_Type.ADMIN && type !== DataSource_Type.READ_ONLY) {
    throw invalidArgument(`${path}.type`, "must be ADMIN or READ_ONLY");
  }
  checkId(`${path}.id`, id);

  // The message leaves the value out, because a URL that was pasted here may hold a password.
  if (!HOST_NAME.test(host) && !isIPv6(host) && !host.startsWith("/")) {
    throw invalidArgument(
      `${path}.host`,
      "must be a host name, an IP address or the absolute path of a socket; " +
        "the port, the account and the database have fields of their own",
    );
  }
}
