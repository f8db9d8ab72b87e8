import { ConnectError } from "@connectrpc/connect";

/** gRPC clients commonly refuse more than 8 KiB of trailers, and report a reset instead. */
const MAX_ENCODED_MESSAGE = 6000;

/** Details travel in a second trailer, together with another copy of the message. */
const MAX_ENCODED_MESSAGE_WITH_DETAILS = 1000;

const NATIVE_GRPC = /^application\/grpc(?!-web)/i;

/** The same error, with a message that the caller's protocol can carry. */
export function fitToProtocol(error: ConnectError, requestHeader: Headers): ConnectError {
  // Half of a surrogate pair, left by cutting text, cannot be percent-encoded.
  let message = Buffer.from(error.rawMessage).toString();
  let { details } = error;

  if (NATIVE_GRPC.test(requestHeader.get("content-type") ?? "")) {
    message = shorten(message);
    if (encodeURIComponent(message).length > MAX_ENCODED_MESSAGE_WITH_DETAILS) details = [];
  }

  const fitted = new ConnectError(message, error.code, error.metadata, undefined, error.cause);
  fitted.details = details;
  return fitted;
}

function shorten(message: string): string {
  let kept = "";
  let encodedLength = 0;

  for (const character of message) {
    encodedLength += encodeURIComponent(character).length;
    if (encodedLength > MAX_ENCODED_MESSAGE) return `${kept}…`;
    kept += character;
  }

  return message;
}
