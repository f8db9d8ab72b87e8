import { type DescField, getOption } from "@bufbuild/protobuf";
import {
  isReflectList,
  isReflectMap,
  isReflectMessage,
  type Path,
  pathToString,
  type ReflectList,
  type ReflectMessage,
  reflect,
} from "@bufbuild/protobuf/reflect";
import { createValidator, Violation, violationsToProto } from "@bufbuild/protovalidate";
import {
  FieldRulesSchema,
  field as fieldRules,
  RepeatedRulesSchema,
} from "@bufbuild/protovalidate/gen/buf/validate/validate_pb.js";
import type { ConnectError, Interceptor } from "@connectrpc/connect";
import { walkValues } from "../../formats/features.js";
import { FieldBehavior } from "../../gen/google/api/field_behavior_pb.js";
import { hasBehavior } from "../../store/instances/data-sources.js";
import { checkEachMessage } from "../http/call.js";
import { invalidField, Reason, refusal } from "../refusal.js";

const MAX_VIOLATIONS = 5;

/** Refuses a request that is not all understood, breaks the contract's rules, or cannot be stored. */
export function createValidationInterceptor(): Interceptor {
  const validator = createValidator();

  return checkEachMessage((message, { method: { input: schema } }) => {
    const reflected = reflect(schema, message, false);
    const longList = findLongList(reflected);
    if (longList) throw refuseViolations([longList]);

    // gRPC's own services may grow without us, and dropping a field of theirs changes no database.
    if (schema.typeName.startsWith("rollwright.")) refuseUnknown(reflected);

    const result = validator.validate(schema, message);

    // A rule that cannot be evaluated is the contract's fault, not the caller's.
    if (result.kind === "error") throw result.error;
    if (result.kind === "invalid") throw refuseViolations(result.violations);

    const path = findNulInMessage(reflected);
    if (path) throw invalidField(path.slice(1), "must not contain a NUL character; remove it");
  });
}

/**
 * Binary decoding keeps quiet about fields and enum values from a newer contract. Going on without
 * them would do something else than the caller asked for.
 */
function refuseUnknown(request: ReflectMessage): void {
  function refuse(field: string, problem: string): never {
    const advice = "the client is newer than this server, so upgrade the server";
    throw refusal(Reason.UNKNOWN_FIELD, `${problem}; ${advice}`, { field });
  }

  function checkFields(message: ReflectMessage, path: string): void {
    const [unknown] = message.getUnknown() ?? [];
    if (unknown) refuse(path, `${message.desc.typeName} has no field number ${unknown.no}`);
  }

  checkFields(request, "");
  for (const { field, path, value } of walkValues(request)) {
    if (isReflectMessage(value)) checkFields(value, path);
    if (field.enum && !field.enum.value[value as number]) {
      refuse(path, `${field.enum.typeName} has no value ${value}`);
    }
  }
}

/** The message lists the first few violations, each after its field. The detail names the first. */
function refuseViolations(violations: readonly Violation[]): ConnectError {
  const shown = violations.slice(0, MAX_VIOLATIONS);
  const hidden = violations.length - shown.length;
  const message = [...shown.map(String), ...(hidden > 0 ? [`and ${hidden} more`] : [])].join("; ");

  const field = pathToString(shown[0]?.field ?? []);
  const description = field ? message.slice(`${field}: `.length) : message;
  const [value, desc] = violationsToProto(shown);

  return refusal(Reason.INVALID_FIELD, description, { field, details: [{ desc, value }] });
}

/** The path to the first string that holds a NUL, such as `.plan.specs[0].id`. */
function findNulInMessage(message: ReflectMessage): string | undefined {
  for (const field of message.fields) {
    const rest = message.isSet(field) ? findNul(message.get(field)) : undefined;

    // A secret is sealed rather than stored as text, and its own check can say that a key is DER.
    if (rest !== undefined && !hasBehavior(field, FieldBehavior.INPUT_ONLY)) {
      return `.${field.name}${rest}`;
    }
  }

  return undefined;
}

function findNul(value: unknown): string | undefined {
  if (typeof value === "string") return value.includes("\0") ? "" : undefined;
  if (isReflectMessage(value)) return findNulInMessage(value);
  if (!isReflectList(value) && !isReflectMap(value)) return undefined;

  for (const [key, item] of value.entries()) {
    const rest = findNul(key) ?? findNul(item);
    if (rest !== undefined) return typeof key === "number" ? `[${key}]${rest}` : rest;
  }

  return undefined;
}

const RULE: Path = [FieldRulesSchema.field.repeated, RepeatedRulesSchema.field.maxItems];

/** Validating a list this short is cheaper than reading its limit from the contract. */
const SHORT_LIST = 100;

/** The first list with too many items. The validator would run each item's rules regardless. */
function findLongList(message: ReflectMessage, above: Path = []): Violation | undefined {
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
