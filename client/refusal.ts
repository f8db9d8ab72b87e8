import { create } from "@bufbuild/protobuf";
import { ConnectError } from "@connectrpc/connect";
import { type Refusal, RefusalSchema } from "../gen/rollwright/v1/refusal_pb.js";

/**
 * Why a call failed, in a form that programs can rely on. Messages can change in any release.
 *
 * Some errors carry no detail: those of the network, and those of a server that predates `Refusal`.
 * For these the reason is `REASON_UNSPECIFIED`, and `description` is the whole message.
 */
export function readRefusal(error: unknown): Refusal {
  const failure = ConnectError.from(error);
  const [refusal] = failure.findDetails(RefusalSchema);

  return refusal ?? create(RefusalSchema, { description: failure.rawMessage });
}
