import type { DescField } from "@bufbuild/protobuf";
import { FieldBehavior } from "../../gen/google/api/field_behavior_pb.js";
import { hasBehavior } from "../../store/instances/field-behavior.js";

export function isInputOnly(field: DescField): boolean {
  return hasBehavior(field, FieldBehavior.INPUT_ONLY);
}

/** Whether the contract says that the field's value must not be recorded. */
export function isSecret(field: DescField): boolean {
  return isInputOnly(field) || field.proto.options?.debugRedact === true;
}
