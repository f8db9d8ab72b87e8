import { type DescField, getOption } from "@bufbuild/protobuf";
import { type FieldBehavior, field_behavior } from "../../gen/google/api/field_behavior_pb.js";

/** Whether the contract annotates `field` with `behavior`. */
export function hasBehavior(field: DescField, behavior: FieldBehavior): boolean {
  return getOption(field, field_behavior).includes(behavior);
}
