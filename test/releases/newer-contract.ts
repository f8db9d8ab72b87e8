import { clone, create, createFileRegistry, type DescFile, setExtension } from "@bufbuild/protobuf";
import {
  EnumValueDescriptorProtoSchema,
  EnumValueOptionsSchema,
  FieldDescriptorProtoSchema,
  FieldOptionsSchema,
  FileDescriptorProtoSchema,
  FieldDescriptorProto_Label as Label,
  FieldDescriptorProto_Type as Type,
} from "@bufbuild/protobuf/wkt";
import { ConnectError, createClient, type Interceptor, type Transport } from "@connectrpc/connect";
import { createConnectTransport } from "@connectrpc/connect-web";
import { expect } from "vitest";
import { since_format, value_since_format } from "../../gen/rollwright/v1/format_pb.js";
import { PlanService } from "../../gen/rollwright/v1/plan_service_pb.js";
import { Refusal_Reason, RefusalSchema } from "../../gen/rollwright/v1/refusal_pb.js";
import { RolloutService } from "../../gen/rollwright/v1/rollout_service_pb.js";

/** Added to each of these messages, as a bool. */
const WITH_NEW_FIELD = ["Plan.File", "BatchRunTasksRequest", "WatchRolloutRequest"];

/**
 * Clients of the contract as a release of `format` might have it: with a field `rehearse` in some
 * messages, and a resolution `ASK_LATER`.
 */
export function newerContract(format: number) {
  const protos = new Map();
  function collect(file: DescFile) {
    const proto = clone(FileDescriptorProtoSchema, file.proto);
    proto.dependency = file.dependencies.map((each) => each.proto.name);
    for (const dependency of file.dependencies) collect(dependency);
    protos.set(proto.name, protos.get(proto.name) ?? proto);
  }
  collect(PlanService.file);
  collect(RolloutService.file);

  const messages = [...protos.values()].flatMap((file) => file.messageType);
  const find = (name: string) =>
    name.split(".").reduce((parent, part) => parent.nestedType.find((each) => each.name === part), {
      nestedType: messages,
    });

  for (const name of WITH_NEW_FIELD) {
    const options = create(FieldOptionsSchema);
    setExtension(options, since_format, format);
    const field = { name: "rehearse", jsonName: "rehearse", number: 90, options };
    find(name).field.push(
      create(FieldDescriptorProtoSchema, { ...field, type: Type.BOOL, label: Label.OPTIONAL }),
    );
  }

  const options = create(EnumValueOptionsSchema);
  setExtension(options, value_since_format, format);
  find("BatchRunTasksRequest").enumType[0].value.push(
    create(EnumValueDescriptorProtoSchema, { name: "ASK_LATER", number: 90, options }),
  );

  const registry = createFileRegistry({
    $typeName: "google.protobuf.FileDescriptorSet",
    file: [...protos.values()],
  });

  return {
    registry,
    connect: (transport: Transport) => ({
      plans: createClient(registry.getService(PlanService.typeName), transport),
      rollouts: createClient(registry.getService(RolloutService.typeName), transport),
    }),
  };
}

/** A request to create a plan whose only file has the new field. */
export function newerPlan(sheet: string, rehearse = true) {
  const value = {
    targets: ["instances/pg/databases/*"],
    files: [{ sheet, version: "1", rehearse }],
  };

  return {
    parent: "projects/default",
    plan: { specs: [{ config: { case: "changeDatabaseConfig", value } }] },
  };
}

/** A transport with no guard. `sent` gets the name of each RPC. */
export function plainTransport({ url, token }, useBinaryFormat: boolean, sent: string[] = []) {
  const authorize: Interceptor = (next) => (request) => {
    sent.push(request.method.name);
    request.header.set("authorization", `Bearer ${token}`);
    return next(request);
  };

  return createConnectTransport({ baseUrl: url, useBinaryFormat, interceptors: [authorize] });
}

/** The `Refusal` of a call that must fail. */
export async function refusalIn(call: Promise<unknown>) {
  const error = await call.then(
    () => expect.unreachable("the call succeeded"),
    (thrown) => thrown,
  );
  const [{ reason, field, description }] = ConnectError.from(error).findDetails(RefusalSchema);

  return { reason: Refusal_Reason[reason], field, description };
}
