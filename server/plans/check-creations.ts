import { Code, ConnectError } from "@connectrpc/connect";
import { isReservedDatabase } from "../../engines/registry.js";
import { Role } from "../../gen/rollwright/v1/access_pb.js";
import type { Plan_Spec } from "../../gen/rollwright/v1/plan_pb.js";
import { openInstance } from "../../store/instances/read-instances.js";
import type { Store } from "../../store/open-store.js";
import type { Caller } from "../caller.js";
import { parseName } from "../names.js";
import { invalidField, quote } from "../refusal.js";

/**
 * A plan that creates a database claims that name for its project. On an instance that gives its
 * new databases to another project, that could capture a tenant of theirs, so only an admin may.
 */
export async function checkCreations(
  store: Store,
  caller: Caller,
  projectId: string,
  specs: readonly Plan_Spec[],
): Promise<void> {
  const seen = new Set<string>();

  for (const [index, { config }] of specs.entries()) {
    if (config.case !== "createDatabaseConfig") continue;

    const field = `plan.specs[${index}].create_database_config`;
    const { target, database } = config.value;
    const { instance } = parseName(`${field}.target`, "instances/{instance}", target);

    // A sync never lists a system database, so no plan may take one for its project.
    if (isReservedDatabase(database)) {
      throw invalidField(`${field}.database`, `${quote(database)} is a system database`);
    }
    if (seen.has(`${instance}/${database}`)) {
      throw invalidField(field, `an earlier spec already creates ${quote(database)} there`);
    }
    seen.add(`${instance}/${database}`);

    const found = await openInstance(store.db, store.sealer, instance);
    if (caller.role !== Role.ADMIN && found?.defaultProjectId !== projectId) {
      throw new ConnectError(
        `${field}.target: ${target} does not give its new databases to projects/${projectId}; ` +
          "check the name, or ask an admin to create the plan",
        Code.PermissionDenied,
      );
    }
    if (!found) throw new ConnectError(`${field}.target: ${target} does not exist`, Code.NotFound);
  }
}
