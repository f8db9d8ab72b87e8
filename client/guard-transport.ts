import { create, type DescMethod, type MessageInitShape } from "@bufbuild/protobuf";
import { Code, ConnectError, type Transport } from "@connectrpc/connect";
import { type Feature, featuresUsedBy } from "../formats/features.js";
import { Refusal_Reason, RefusalSchema } from "../gen/rollwright/v1/refusal_pb.js";
import { WorkspaceService } from "../gen/rollwright/v1/workspace_service_pb.js";

const { getServerInfo } = WorkspaceService.method;

/** A transport that never lets an older server drop an option in silence. */
export interface GuardedTransport extends Transport {
  readonly isGuarded: true;
}

interface CallOptions {
  readonly signal: AbortSignal | undefined;
  readonly timeoutMs: number | undefined;
  readonly headers: HeadersInit | undefined;
}

/**
 * A server of format 1 ignores binary fields that it does not know, and would do something else
 * than was asked. So a request that uses a later feature is sent only once the server has told its
 * format. It then goes through `json`, where every release refuses unknown fields: behind a load
 * balancer, an older replica may get the request than the one that answered the question.
 * Other requests cost nothing extra.
 */
export function guardTransport(binary: Transport, json: Transport = binary): GuardedTransport {
  let serverFormat = 1;

  async function send<Reply>(
    method: DescMethod,
    inputs: readonly MessageInitShape<DescMethod["input"]>[],
    { signal, timeoutMs, headers }: CallOptions,
    call: (transport: Transport) => Promise<Reply>,
  ): Promise<Reply> {
    const used = inputs.flatMap((each) => featuresUsedBy(method.input, create(method.input, each)));
    if (used.length === 0) return call(binary);

    const unknown = (): Feature[] => used.filter(({ sinceFormat }) => sinceFormat > serverFormat);
    if (unknown().length > 0) {
      const { message } = await binary.unary(getServerInfo, signal, timeoutMs, headers, {});
      serverFormat = message.format || 1;
      if (unknown().length > 0) throw tooOld(`The server (version ${message.version})`, unknown());
    }

    try {
      return await call(json);
    } catch (error) {
      throw isFormatOneRefusal(error) ? tooOld("A replica of the server", used, error) : error;
    }
  }

  return {
    isGuarded: true,

    unary: (method, signal, timeoutMs, headers, input, context) =>
      send(method, [input], { signal, timeoutMs, headers }, (transport) =>
        transport.unary(method, signal, timeoutMs, headers, input, context),
      ),

    async stream(method, signal, timeoutMs, headers, input, context) {
      // Only replies are streamed in this contract, so the input is one message that is there already.
      const inputs: MessageInitShape<typeof method.input>[] = [];
      for await (const each of input) inputs.push(each);

      async function* replay(): typeof input {
        yield* inputs;
      }

      return send(method, inputs, { signal, timeoutMs, headers }, (transport) =>
        transport.stream(method, signal, timeoutMs, headers, replay(), context),
      );
    },
  };
}

/** Every later format sends a `Refusal` with its errors. */
function isFormatOneRefusal(error: unknown): boolean {
  return (
    error instanceof ConnectError &&
    error.code === Code.InvalidArgument &&
    error.findDetails(RefusalSchema).length === 0
  );
}

function tooOld(server: string, features: readonly Feature[], cause?: unknown): ConnectError {
  const names = features.map(({ name }) => name.replace("rollwright.v1.", "")).join(", ");
  const description =
    `${server} is older than this client, and does not know ${names}. Nothing was changed. ` +
    "Upgrade every replica of the server, or leave that option out.";
  const detail = {
    desc: RefusalSchema,
    value: { reason: Refusal_Reason.SERVER_TOO_OLD, description },
  };

  return new ConnectError(description, Code.FailedPrecondition, undefined, [detail], cause);
}
