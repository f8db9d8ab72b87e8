import { isIP } from "node:net";
import { Engine } from "../../gen/rollwright/v1/engine_pb.js";
import type { DataSource } from "../../gen/rollwright/v1/instance_pb.js";
import type { InstanceSettings } from "../../store/instances/instance-record.js";
import { invalidField } from "../refusal.js";

type Problem = readonly [field: string, message: string];

/**
 * Passes settings on, if the fields by which MongoDB's members are found suit them. `path` is where
 * the data source lies in a request that has only one.
 */
export function checkMembers<Settings extends Pick<InstanceSettings, "engine" | "dataSources">>(
  settings: Settings,
  path?: string,
): Settings {
  for (const [index, source] of settings.dataSources.entries()) {
    const problem = settings.engine === Engine.MONGODB ? onMongodb(source) : elsewhere(source);
    if (!problem) continue;

    const [field, message] = problem;
    throw invalidField(`${path ?? `instance.data_sources[${index}]`}.${field}`, message);
  }

  return settings;
}

function elsewhere({ replicaSet, additionalHosts, srv }: DataSource): Problem | undefined {
  const field =
    (replicaSet !== "" && "replica_set") ||
    (additionalHosts.length > 0 && "additional_hosts") ||
    (srv && "srv");

  return field ? [field, "is only for MongoDB; leave it unset"] : undefined;
}

function onMongodb(source: DataSource): Problem | undefined {
  const { host, port, replicaSet, additionalHosts, srv, tlsServerName } = source;
  const isSocket = host.startsWith("/");
  const findsMembers = srv || replicaSet !== "";

  if (isSocket && !host.endsWith(".sock")) return ["host", "must end in .sock, if it is a socket"];
  if (srv && isIP(host)) return ["host", "must be a DNS name, since srv is set"];
  if (srv && port !== 0) return ["port", "must be unset with srv, whose records give the ports"];

  if (additionalHosts.length > 0 && (srv || replicaSet === "")) {
    return ["additional_hosts", "needs replica_set, and cannot go with srv"];
  }
  if (findsMembers && isSocket) return ["host", "cannot be a socket with replica_set or srv"];
  if (findsMembers && tlsServerName !== "") {
    return ["tls_server_name", "cannot go with replica_set or srv: each member's name is verified"];
  }

  return undefined;
}
