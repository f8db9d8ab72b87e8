import type { DescField, DescMessage, DescMethod, Message } from "@bufbuild/protobuf";
import { isReflectList, isReflectMap, isReflectMessage, reflect } from "@bufbuild/protobuf/reflect";
import type { Interceptor } from "@connectrpc/connect";
import { partsOf } from "../../formats/features.js";
import { FieldBehavior } from "../../gen/google/api/field_behavior_pb.js";
import { WorkspaceService } from "../../gen/rollwright/v1/workspace_service_pb.js";
import { hasBehavior } from "../../store/instances/data-sources.js";
import { visitEach } from "../http/call.js";

/** The fields to clear in a reply, and those that lead to one. No other field is looked at. */
type SecretFields = ReadonlyMap<DescField, "clear" | "enter">;

/** The last line of defence: clears any secret field that a handler has left in its reply. */
export function createRedactionInterceptor(): Interceptor {
  const byMethod = new Map<DescMethod, SecretFields>();

  return (next) => async (request) => {
    const { method } = request;
    const secrets = byMethod.get(method) ?? findSecretFields(method);
    byMethod.set(method, secrets);

    const response = await next(request);
    if (secrets.size === 0) return response;

    const redact = (reply: Message): void => clear(reflect(method.output, reply, false), secrets);
    if (response.stream) return { ...response, message: visitEach(response.message, redact) };

    redact(response.message);
    return response;
  };
}

function findSecretFields(method: DescMethod): SecretFields {
  // Handing out a secret is this one RPC's job.
  const isHidden = method === WorkspaceService.method.createToken ? isInputOnly : isSecret;
  const secrets = new Map<DescField, "clear" | "enter">();

  for (const field of fieldsUnder(method.output)) {
    if (isHidden(field)) secrets.set(field, "clear");
    else if (field.message && fieldsUnder(field.message).some(isHidden))
      secrets.set(field, "enter");
  }
  return secrets;
}

function fieldsUnder(schema: DescMessage): DescField[] {
  return partsOf(schema).filter((part) => part.kind === "field");
}

function clear(value: unknown, secrets: SecretFields): void {
  if (isReflectList(value) || isReflectMap(value)) {
    for (const item of value.values()) clear(item, secrets);
  }
  if (!isReflectMessage(value)) return;

  for (const field of value.fields) {
    const step = secrets.get(field);
    if (!step || !value.isSet(field)) continue;

    if (step === "clear") value.clear(field);
    else clear(value.get(field), secrets);
  }
}

function isInputOnly(field: DescField): boolean {
  return hasBehavior(field, FieldBehavior.INPUT_ONLY);
}

/** Whether the contract says that the field's value must not be recorded. */
export function isSecret(field: DescField): boolean {
  return isInputOnly(field) || field.proto.options?.debugRedact === true;
}
