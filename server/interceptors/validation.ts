import { type DescMessage, getOption } from "@bufbuild/protobuf";
import {
  isReflectMessage,
  type Path,
  parsePath,
  pathToString,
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
import { type FieldValue, walkValues } from "../../formats/features.js";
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
    const values: FieldValue[] = [];

    // A message comes before its items, so a list that is too long is refused without being walked.
    refuseLongList(schema, reflected, "");
    for (const each of walkValues(reflected)) {
      if (isReflectMessage(each.value)) refuseLongList(schema, each.value, `${each.path}.`);
      values.push(each);
    }

    // gRPC's own services may grow without us, and dropping a field of theirs changes no database.
    if (schema.typeName.startsWith("rollwright.")) refuseUnknown(reflected, values);

    const result = validator.validate(schema, message);

    // A rule that cannot be evaluated is the contract's fault, not the caller's.
    if (result.kind === "error") throw result.error;
    if (result.kind === "invalid") throw refuseViolations(result.violations);

    const withNul = values.find(holdsNul);
    if (withNul) throw invalidField(withNul.path, "must not contain a NUL character; remove it");
  });
}

/**
 * Binary decoding keeps quiet about fields and enum values from a newer contract. Going on without
 * them would do something else than the caller asked for.
 */
function refuseUnknown(request: ReflectMessage, values: readonly FieldValue[]): void {
  function refuse(field: string, problem: string): never {
    const advice = "the client is newer than this server, so upgrade the server";
    throw refusal(Reason.UNKNOWN_FIELD, `${problem}; ${advice}`, { field });
  }

  function checkFields(message: ReflectMessage, path: string): void {
    const [unknown] = message.getUnknown() ?? [];
    if (unknown) refuse(path, `${message.desc.typeName} has no field number ${unknown.no}`);
  }

  checkFields(request, "");
  for (const { field, path, value } of values) {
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

/**
 * PostgreSQL's text cannot hold a NUL. A secret is exempt: it is sealed rather than stored as text,
 * and its own check can say that a key is DER. A map's keys are not seen, but no request has a map.
 */
function holdsNul({ field, value }: FieldValue): boolean {
  const hasNul = typeof value === "string" && value.includes("\0");

  return hasNul && !hasBehavior(field, FieldBehavior.INPUT_ONLY);
}

const RULE: Path = [FieldRulesSchema.field.repeated, RepeatedRulesSchema.field.maxItems];

/** Validating a list this short is cheaper than reading its limit from the contract. */
const SHORT_LIST = 100;

/**
 * The validator would refuse a list with too many items too, but only after running the rules of
 * each item. `message` lies at the path `above` in a request of the type `root`.
 */
function refuseLongList(root: DescMessage, message: ReflectMessage, above: string): void {
  for (const field of message.fields) {
    if (field.fieldKind !== "list" || message.get(field).size <= SHORT_LIST) continue;

    const { type } = getOption(field, fieldRules);
    const most = type.case === "repeated" && type.value.maxItems;
    if (!most || message.get(field).size <= most) continue;

    const text = `must contain no more than ${most} item(s)`;
    const path = parsePath(root, above + field.name);
    throw refuseViolations([new Violation(text, "repeated.max_items", path, RULE, false)]);
  }
}
