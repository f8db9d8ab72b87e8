import { create } from "@bufbuild/protobuf";
import { type Plan_Spec, Plan_SpecSchema } from "../gen/rollwright/v1/plan_pb.js";
import { parseDatabaseName } from "./names.js";

/** The part of a plan that creates `instances/{instance}/databases/{database}`. */
export function creationSpec(name: string): Plan_Spec {
  const parts = parseDatabaseName(name);
  if (!parts) throw new TypeError(`${name} is not the name of a database`);

  const value = { target: `instances/${parts.instance}`, database: parts.database };
  return create(Plan_SpecSchema, { config: { case: "createDatabaseConfig", value } });
}
