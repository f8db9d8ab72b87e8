// Says why Connect could not decode a request. Connect's own errors cannot be sent: they quote the
// text around the fault, which may be a password, and they call malformed binary `internal`.

import {
  type DescField,
  type DescMessage,
  fromJson,
  type JsonObject,
  type JsonValue,
} from "@bufbuild/protobuf";
import { Code, ConnectError } from "@connectrpc/connect";
import type { Call } from "../http/call.js";
import { Reason, refusal } from "../refusal.js";
import { tooLarge } from "./limits.js";

const TIMEOUT_FORMATS = [
  ["connect-timeout-ms", /^\d{1,10}$/],
  ["grpc-timeout", /^\d{1,8}[HMSmun]$/],
] as const;

/** Any other key is not repeated to the caller, because it may be a misplaced value. */
const PLAUSIBLE_KEY = /^\w{1,64}$/;

interface Fault {
  readonly reason: Reason.UNKNOWN_FIELD | Reason.MALFORMED_REQUEST;
  readonly problem: string;
  readonly field?: string;
}

const UNLOCATED: Fault = {
  reason: Reason.MALFORMED_REQUEST,
  problem: "check its encoding against its Content-Type",
};

/** `failure` is Connect's error. Only a stream shows it to us: a unary call just replies with it. */
export function explainUndecodable(
  { method, json }: Pick<Call, "method" | "json">,
  header = new Headers(),
  failure?: unknown,
): ConnectError {
  const { code, rawMessage } = ConnectError.from(failure);
  if (code === Code.ResourceExhausted) return tooLarge(method);
  if (code === Code.Unimplemented) return refusal(Reason.UNSUPPORTED_PROTOCOL, rawMessage);

  for (const [name, format] of TIMEOUT_FORMATS) {
    if (!header.has(name) || format.test(header.get(name) ?? "")) continue;
    return refusal(Reason.MALFORMED_REQUEST, `protocol error: the header ${name} is malformed`);
  }

  const { reason, problem, field } = findFault(method.input, parse(json), "") ?? UNLOCATED;
  const description = `the request is not a valid ${method.input.typeName}: ${problem}`;
  return refusal(reason, description, { field, prefix: "" });
}

function parse(json: Buffer | undefined): JsonValue {
  try {
    return json ? JSON.parse(json.toString()) : null;
  } catch {
    return null;
  }
}

/** Decodes one field at a time, to find the path of the first that fails. */
function findFault(schema: DescMessage, json: JsonValue, parent: string): Fault | undefined {
  if (!isObject(json)) return undefined;

  for (const [key, value] of Object.entries(json)) {
    const field = schema.fields.find(({ name, jsonName }) => key === name || key === jsonName);
    if (!field) {
      if (!PLAUSIBLE_KEY.test(key)) return undefined;

      const problem = `${schema.typeName} has no field "${key}"`;
      return { reason: Reason.UNKNOWN_FIELD, problem, field: parent + key };
    }

    const fault = findFaultInField(field, value, parent + field.name);
    if (fault) return fault;
  }

  return undefined;
}

function findFaultInField(field: DescField, value: JsonValue, path: string): Fault | undefined {
  const isList = field.fieldKind === "list" && Array.isArray(value);

  for (const [index, item] of (isList ? value : [value]).entries()) {
    const itemPath = isList ? `${path}[${index}]` : path;
    const isNested = field.fieldKind === (isList ? "list" : "message") && isObject(item);

    if (field.message && isNested) {
      const fault = findFault(field.message, item, `${itemPath}.`);
      if (fault) return fault;
    } else if (!decodes(field, isList ? [item] : item)) {
      const isUnknown = field.enum && typeof item === "string";
      return {
        reason: isUnknown ? Reason.UNKNOWN_FIELD : Reason.MALFORMED_REQUEST,
        problem: `the field ${field.parent.typeName}.${field.name} cannot have the value given`,
        field: itemPath,
      };
    }
  }

  return undefined;
}

function decodes(field: DescField, value: JsonValue): boolean {
  try {
    fromJson(field.parent, { [field.name]: value });
    return true;
  } catch {
    return false;
  }
}

function isObject(json: JsonValue): json is JsonObject {
  return typeof json === "object" && json !== null && !Array.isArray(json);
}
