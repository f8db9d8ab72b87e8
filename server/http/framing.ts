import type { DescMethod } from "@bufbuild/protobuf";
import * as connect from "@connectrpc/connect/protocol-connect";
import * as grpc from "@connectrpc/connect/protocol-grpc";
import * as grpcWeb from "@connectrpc/connect/protocol-grpc-web";

export const ENVELOPE_HEADER_BYTES = 5;

/** How a body holds its message. */
export interface Framing {
  readonly isBinary: boolean;
  /** Whether a flag byte and a length precede the message. */
  readonly hasEnvelope: boolean;
  /** The header that names the compression. */
  readonly encodingHeader: string;
}

/** Nothing, for a content type that Connect refuses without reading the body. */
export function framingOf(method: DescMethod, contentType: string | null): Framing | undefined {
  const ofConnect = connect.parseContentType(contentType);

  if (ofConnect) {
    const { binary, stream } = ofConnect;
    if (stream === (method.methodKind === "unary")) return undefined;

    const encodingHeader = stream ? connect.headerStreamEncoding : connect.headerUnaryEncoding;
    return { isBinary: binary, hasEnvelope: stream, encodingHeader };
  }

  const ofWeb = grpcWeb.parseContentType(contentType);
  const ofGrpc = ofWeb?.text ? undefined : (ofWeb ?? grpc.parseContentType(contentType));
  if (!ofGrpc) return undefined;

  return { isBinary: ofGrpc.binary, hasEnvelope: true, encodingHeader: grpc.headerEncoding };
}
