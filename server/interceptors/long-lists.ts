import { type DescField, getOption } from "@bufbuild/protobuf";
import type { Path, ReflectList, ReflectMessage } from "@bufbuild/protobuf/reflect";
import { Violation } from "@bufbuild/protovalidate";
import {
  FieldRulesSchema,
  field as fieldRules,
  RepeatedRulesSchema,
} from "@bufbuild/protovalidate/gen/buf/validate/validate_pb.js";

const RULE: Path = [FieldRulesSchema.field.repeated, RepeatedRulesSchema.field.maxItems];

/** The rules for a list this short cost too little to be worth sparing. */
const SHORT_LIST = 100;

/** The first list with too many items. The validator would run each item's rules regardless. */
export function findLongList(message: ReflectMessage, above: Path = []): Violation | undefined {
  for (const field of message.fields) {
    const mayHoldList = field.fieldKind === "message" || field.fieldKind === "list";
    if (!mayHoldList || !message.isSet(field)) continue;

    const path = [...above, field];
    const found =
      field.fieldKind === "list"
        ? findInList(field, message.get(field), path)
        : findLongList(message.get(field), path);
    if (found) return found;
  }

  return undefined;
}

function findInList(field: DescField, list: ReflectList, path: Path): Violation | undefined {
  const most = list.size > SHORT_LIST ? maxItemsOf(field) : undefined;
  if (most && list.size > most) {
    const text = `must contain no more than ${most} item(s)`;
    return new Violation(text, "repeated.max_items", path, RULE, false);
  }
  if (!field.message) return undefined;

  for (const [index, item] of list.entries()) {
    const found = findLongList(item as ReflectMessage, [...path, { kind: "list_sub", index }]);
    if (found) return found;
  }

  return undefined;
}

function maxItemsOf(field: DescField): bigint | undefined {
  const { type } = getOption(field, fieldRules);

  return type.case === "repeated" ? type.value.maxItems : undefined;
}
