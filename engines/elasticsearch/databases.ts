import type { ServerFacts } from "../../runner/target.js";
import type { Cluster } from "./cluster.js";
import { listAt } from "./json.js";

const SUPERUSERS = {
  Elasticsearch: { path: "/_security/_authenticate", role: "superuser" },
  OpenSearch: { path: "/_plugins/_security/authinfo", role: "all_access" },
};

const SUPERUSER_WARNING =
  "The account is a superuser, so a sheet can change every index, and the cluster's users and settings. Prefer an account with rights only on the indices it changes.";

export function versionOf({ product }: Cluster): string {
  return `${product.name} ${product.version}`;
}

export async function checkConnection(cluster: Cluster): Promise<ServerFacts> {
  const { path, role } = SUPERUSERS[cluster.product.name];

  // With security turned off, the answer is an error of one kind or another.
  const reply = await cluster.ask("GET", path).catch(() => undefined);
  const warnings = listAt(reply?.json, "roles").includes(role) ? [SUPERUSER_WARNING] : [];

  return { version: versionOf(cluster), warnings };
}
