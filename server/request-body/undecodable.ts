import type { DescMethod } from "@bufbuild/protobuf";
import { Code, ConnectError } from "@connectrpc/connect";
import { readAllBytes, type UniversalServerResponse } from "@connectrpc/connect/protocol";
import { errorFromJsonBytes } from "@connectrpc/connect/protocol-connect";
import { findTrailerError } from "@connectrpc/connect/protocol-grpc";
import { trailerParse } from "@connectrpc/connect/protocol-grpc-web";
import { Reason, refusal } from "../refusal.js";
import { tooLarge } from "./limits.js";
import { ENVELOPE_HEADER_BYTES } from "./read-request.js";

/** Errors about framing and headers, which hold nothing of the message. */
const ABOUT_PROTOCOL = /^(?:protocol error|unknown compression|decompression failed|received comp)/;
const WRONG_FIELD = /^cannot decode (field|enum) ([\w.]+) from JSON/;
const UNKNOWN_KEY = /^cannot decode message ([\w.]+) from JSON: key "(\w{1,64})" is unknown$/;

/**
 * Restates why Connect could not read a request. Its own errors quote the text around the fault,
 * which may be a password, and it calls malformed binary `internal`.
 */
export function explainUnreadable(method: DescMethod, failure: unknown): ConnectError {
  const { code, rawMessage } = ConnectError.from(failure);
  if (code === Code.ResourceExhausted) return tooLarge(method);

  if (ABOUT_PROTOCOL.test(rawMessage)) {
    return refusal(
      code === Code.Unimplemented ? Reason.UNSUPPORTED_PROTOCOL : Reason.MALFORMED_REQUEST,
      rawMessage,
    );
  }

  const message = `the request is not a valid ${method.input.typeName}: ${faultIn(rawMessage)}`;
  return refusal(Reason.MALFORMED_REQUEST, message);
}

function faultIn(message: string): string {
  const [, kind, name] = WRONG_FIELD.exec(message) ?? [];
  if (name) return `the ${kind} ${name} cannot have the value given`;

  const [, type, key] = UNKNOWN_KEY.exec(message) ?? [];
  if (key) return `${type} has no field "${key}"`;

  return "check its encoding against its Content-Type";
}

/** The error in a reply to a unary call. Connect offers no other way to learn of an early one. */
export async function readFailure({
  header = new Headers(),
  trailer,
  body,
}: UniversalServerResponse): Promise<ConnectError | undefined> {
  const contentType = header.get("content-type") ?? "";
  const bytes = body ? await readAllBytes(body, Number.MAX_SAFE_INTEGER) : new Uint8Array();

  if (contentType.startsWith("application/grpc-web")) {
    return findTrailerError(trailerParse(bytes.subarray(ENVELOPE_HEADER_BYTES)));
  }
  if (contentType.startsWith("application/grpc")) return findTrailerError(trailer ?? header);
  if (header.has("content-encoding")) return undefined;

  return errorFromJsonBytes(bytes, undefined, new ConnectError("unreadable"));
}
