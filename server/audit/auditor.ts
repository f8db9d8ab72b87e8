import { Code, type Interceptor } from "@connectrpc/connect";
import type { Logger } from "pino";
import {
  type AuditEntry,
  completeEntry,
  insertEntry,
  pruneStrangers,
} from "../../store/audit-log.js";
import type { Db } from "../../store/connection/connect.js";
import { maskSecrets } from "../access/authenticate.js";
import { type Call, callKey, codeOf, isWrite, methodName } from "../http/call.js";
import { describeRequest, resourceOfReply, resourceOfRequest } from "./describe-request.js";

/** Calls with no valid token may cost neither many queries nor much room. */
const STRANGERS_PER_WINDOW = 60;
const STRANGER_WINDOW_MS = 60_000;
const STRANGERS_KEPT = 10_000;

const MAX_TEXT = 2000;

export interface Auditor {
  /** Records a write before it is attempted. If this rejects, the write must not happen. */
  begin(call: Call, request: string): Promise<void>;
  /** Records how a write ended, begun or not. Never rejects: the outcome stands either way. */
  end(call: Call): Promise<void>;
}

export function createAuditor(db: Db, logger: Logger): Auditor {
  const strangers = { windowEnd: 0, recorded: 0, omitted: 0 };

  async function recordStranger(entry: AuditEntry): Promise<void> {
    const isNewWindow = performance.now() >= strangers.windowEnd;
    if (isNewWindow) {
      strangers.windowEnd = performance.now() + STRANGER_WINDOW_MS;
      strangers.recorded = 0;
    }
    if (strangers.recorded >= STRANGERS_PER_WINDOW) {
      strangers.omitted++;
      return;
    }

    const note = strangers.omitted ? ` (${strangers.omitted} earlier calls were left out)` : "";
    strangers.recorded++;
    strangers.omitted = 0;

    await insertEntry(db, { ...entry, message: entry.message + note });
    if (isNewWindow) await pruneStrangers(db, STRANGERS_KEPT);
  }

  async function record(call: Call): Promise<void> {
    const entry = { ...entryOf(call), code: codeOf(call) };
    if (call.auditId) return completeEntry(db, call.auditId, entry);

    // Nothing was written, and the log is in the database that has just failed.
    if (call.failure?.code === Code.Unavailable) return;

    await (call.caller ? insertEntry(db, entry) : recordStranger(entry));
  }

  return {
    async begin(call, request) {
      call.auditId = await insertEntry(db, { ...entryOf(call), request: maskSecrets(request) });
    },

    async end(call) {
      if (!isWrite(call.method)) return;

      await record(call).catch((error: unknown) => {
        const fields = { requestId: call.requestId, err: error };
        logger.warn(fields, "the audit log lacks the outcome of this call");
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
  return maskSecrets(text.slice(0, MAX_TEXT)).replaceAll("\0", "\ufffd");
}

/** Lets no write start before it is on record. `serveCall` adds how it ended. */
export function createAuditInterceptor(auditor: Auditor): Interceptor {
  return (next) => async (request) => {
    const { method } = request;
    if (!isWrite(method)) return next(request);

    const call = request.contextValues.get(callKey);
    if (!call || request.stream) throw new Error(`${method.name} cannot be audited`);

    call.resource = resourceOfRequest(method.input, request.message);
    await auditor.begin(call, await describeRequest(method.input, request.message));

    const response = await next(request);
    if (!response.stream) {
      call.resource = resourceOfReply(method.output, response.message) || call.resource;
    }
    return response;
  };
}
