// The audit log. A write is recorded before its handler runs, and its outcome is added before the
// reply is sent. So a replica that dies in between leaves an entry without an outcome, but never a
// write without an entry.

import { createHash } from "node:crypto";
import { setImmediate } from "node:timers/promises";
import { type DescField, type JsonObject, type JsonValue, toJson } from "@bufbuild/protobuf";
import {
  isReflectList,
  isReflectMap,
  isReflectMessage,
  type ReflectMessage,
  reflect,
} from "@bufbuild/protobuf/reflect";
import { Code, type Interceptor } from "@connectrpc/connect";
import type { Logger } from "pino";
import {
  type AuditEntry,
  completeEntry,
  insertEntry,
  pruneStrangers,
} from "../../store/audit-log.js";
import type { Db } from "../../store/connection/connect.js";
import { type Call, callKey, codeOf, isWrite, methodName } from "../http/call.js";
import { isSecret } from "../interceptors/redaction.js";
import { maskSecrets } from "./caller.js";

/** Anyone can make a call without a valid token, so the entries for such calls are limited. */
const ANONYMOUS_PER_WINDOW = 60;
const ANONYMOUS_WINDOW_MS = 60_000;
const ANONYMOUS_KEPT = 10_000;

const MAX_MESSAGE_LENGTH = 2000;

export interface Auditor {
  /** Records a write before it is attempted. If this rejects, the write must not happen. */
  begin(call: Call, request: string): Promise<void>;
  /** Records how a write ended, begun or not. Never rejects: the outcome stands either way. */
  end(call: Call): Promise<void>;
}

export function createAuditor(db: Db, logger: Logger): Auditor {
  const anonymous = { windowEnd: 0, recorded: 0, omitted: 0 };

  async function recordAnonymous(entry: AuditEntry): Promise<void> {
    const isNewWindow = performance.now() >= anonymous.windowEnd;
    if (isNewWindow) {
      anonymous.windowEnd = performance.now() + ANONYMOUS_WINDOW_MS;
      anonymous.recorded = 0;
    }
    if (anonymous.recorded >= ANONYMOUS_PER_WINDOW) {
      anonymous.omitted++;
      return;
    }

    const note = anonymous.omitted ? ` (${anonymous.omitted} earlier calls were left out)` : "";
    anonymous.recorded++;
    anonymous.omitted = 0;

    await insertEntry(db, { ...entry, message: entry.message + note });
    if (isNewWindow) await pruneStrangers(db, ANONYMOUS_KEPT);
  }

  async function record(call: Call): Promise<void> {
    const entry = { ...entryOf(call), code: codeOf(call) };
    if (call.auditId) return completeEntry(db, call.auditId, entry);

    // Nothing was written, and the log is in the database that has just failed.
    if (call.failure?.code === Code.Unavailable) return;

    await (call.caller ? insertEntry(db, entry) : recordAnonymous(entry));
  }

  return {
    async begin(call, request) {
      call.auditId = await insertEntry(db, { ...entryOf(call), request: maskSecrets(request) });
    },

    async end(call) {
      if (!isWrite(call.method)) return;

      await record(call).catch((error: unknown) => {
        const fields = { requestId: call.requestId, err: error };
        logger.warn(fields, "could not write the outcome of this call to the audit log");
      });
    },
  };
}

function entryOf(call: Call): AuditEntry {
  return {
    caller: call.caller?.name ?? "",
    callerTitle: call.caller?.title ?? "",
    method: methodName(call.method),
    resource: storable(call.resource ?? ""),
    code: "",
    message: storable(call.failure?.rawMessage ?? ""),
    request: "",
    requestId: call.requestId,
    peer: call.peer,
  };
}

/** A request that is refused for its NUL must still be recorded. */
function storable(text: string): string {
  return maskSecrets(text.slice(0, MAX_MESSAGE_LENGTH)).replaceAll("\0", "\ufffd");
}

/** Records each write before its handler runs. `serveCall` adds how it ended. */
export function createAuditInterceptor(auditor: Auditor): Interceptor {
  return (next) => async (request) => {
    const { method } = request;
    if (!isWrite(method)) return next(request);

    const call = request.contextValues.get(callKey);
    if (!call || request.stream) throw new Error(`${method.name} cannot be audited`);

    const message = reflect(method.input, request.message, false);
    call.resource = resourceOfRequest(message);
    await auditor.begin(call, JSON.stringify(await describeMessage(message, { left: BUDGET })));

    const response = await next(request);
    if (!response.stream) {
      // A reply that is the written resource has its full name, which a create could not know.
      const reply = reflect(method.output, response.message, false);
      call.resource = textAt(reply, "name") || call.resource;
    }
    return response;
  };
}

/** Past about this many characters, lists and texts are cut short. Single fields always show. */
const BUDGET = 16 * 1024;
const MAX_TEXT = 1024;
const MIN_TEXT = 64;
/** Stands for quotes, commas and braces, so that many empty items also use up the budget. */
const ITEM_COST = 8;
const HASH_SLICE_BYTES = 1024 * 1024;
const WRITTEN_AS_TEXT = /^google\.protobuf\.(?:Timestamp|Duration|FieldMask)$/;

interface Budget {
  left: number;
}

/** A request as JSON of bounded size, with its secret fields redacted and its bytes by hash. */
async function describeMessage(message: ReflectMessage, budget: Budget): Promise<JsonValue> {
  if (WRITTEN_AS_TEXT.test(message.desc.typeName)) return shorten(textOf(message), budget);

  const json: JsonObject = {};
  for (const field of message.fields.filter((candidate) => message.isSet(candidate))) {
    budget.left -= field.jsonName.length + ITEM_COST;
    json[field.jsonName] = isSecret(field)
      ? "[redacted]"
      : await describeValue(field, message.get(field), budget);
  }
  return json;
}

async function describeValue(field: DescField, value: unknown, budget: Budget): Promise<JsonValue> {
  if (isReflectMessage(value)) return describeMessage(value, budget);
  if (value instanceof Uint8Array) return shorten(await describeBytes(value), budget, MAX_TEXT);
  if (typeof value === "boolean") return value;
  if (typeof value === "number") return field.enum?.value[value]?.name ?? value;
  if (!isReflectList(value) && !isReflectMap(value)) return shorten(String(value), budget);

  const entries: [string, JsonValue][] = [];
  for (const [key, item] of value.entries()) {
    if (budget.left <= 0) {
      entries.push(["…", `… ${value.size - entries.length} more`]);
      break;
    }
    entries.push([shorten(String(key), budget), await describeValue(field, item, budget)]);
  }
  return isReflectMap(value) ? Object.fromEntries(entries) : entries.map(([, item]) => item);
}

/** Hashes a slice at a time, so that a large sheet holds up no other call. */
async function describeBytes(bytes: Uint8Array): Promise<string> {
  const hash = createHash("sha256");

  for (let start = 0; start < bytes.length; start += HASH_SLICE_BYTES) {
    if (start > 0) await setImmediate();
    hash.update(bytes.subarray(start, start + HASH_SLICE_BYTES));
  }
  return `sha256:${hash.digest("hex")} (${bytes.length} bytes)`;
}

function textOf({ desc, message }: ReflectMessage): string {
  try {
    return String(toJson(desc, message));
  } catch {
    return `[not a valid ${desc.name}]`;
  }
}

function shorten(text: string, budget: Budget, least = MIN_TEXT): string {
  const most = budget.left > 0 ? MAX_TEXT : least;
  const kept = text.length > most ? `${text.slice(0, most)}…` : text;

  budget.left -= JSON.stringify(kept).length + ITEM_COST;
  return kept;
}

/** What a request is about: its `name` or `parent`, the id it chooses, or its resource's name. */
function resourceOfRequest(message: ReflectMessage): string {
  const named = textAt(message, "name") || textAt(message, "parent");
  if (named) return named;

  for (const field of message.fields) {
    if (field.fieldKind !== "message") continue;

    const id = textAt(message, `${field.name}_id`);
    const name = id ? `${field.jsonName}s/${id}` : textAt(message.get(field), "name");
    if (name) return name;
  }
  return "";
}

function textAt(message: ReflectMessage, name: string): string {
  const field = message.fields.find((candidate) => candidate.name === name);
  const value = field && message.get(field);

  return typeof value === "string" ? value : "";
}
