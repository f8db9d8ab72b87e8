import {
  createRegistry,
  type DescFile,
  type DescService,
  type MessageInitShape,
  toBinary,
} from "@bufbuild/protobuf";
import { FileDescriptorProtoSchema } from "@bufbuild/protobuf/wkt";
import { Code, type ServiceImpl } from "@connectrpc/connect";
import type {
  ServerReflection,
  ServerReflectionRequest,
  ServerReflectionResponseSchema,
} from "../../gen/grpc/reflection/v1/reflection_pb.js";
import { RefusalSchema } from "../../gen/rollwright/v1/refusal_pb.js";

type Question = ServerReflectionRequest["messageRequest"];
type Answer = MessageInitShape<typeof ServerReflectionResponseSchema>["messageResponse"];

/** gRPC's reflection protocol, by which tools learn the contract from the server itself. */
export function createReflectionService(
  services: readonly DescService[],
): ServiceImpl<typeof ServerReflection> {
  // No RPC refers to `Refusal`, but a tool needs it to print the details of an error.
  const files = new Map(
    [...withImports([...services, RefusalSchema].map(({ file }) => file))].map((file) => [
      file.proto.name,
      file,
    ]),
  );
  const registry = createRegistry(...files.values());

  /** A method, a field or an enum's value lies in the file of the type that holds it. */
  function fileOfSymbol(symbol: string): DescFile | undefined {
    const type = registry.get(symbol);
    if (type) return type.file;

    const dot = symbol.lastIndexOf(".");
    const holder = registry.get(symbol.slice(0, dot));
    const members = [
      ...(holder?.kind === "service" ? holder.methods : []),
      ...(holder?.kind === "message" ? holder.fields : []),
      ...(holder?.kind === "enum" ? holder.values : []),
    ];
    return members.some(({ name }) => name === symbol.slice(dot + 1)) ? holder?.file : undefined;
  }

  function extensionNumbers(baseTypeName: string): Answer {
    if (!registry.getMessage(baseTypeName)) return failure(Code.NotFound, "no such message");

    const extensionNumber = [...registry].flatMap((type) =>
      type.kind === "extension" && type.extendee.typeName === baseTypeName ? [type.number] : [],
    );
    return { case: "allExtensionNumbersResponse", value: { baseTypeName, extensionNumber } };
  }

  function answer(question: Question): Answer {
    switch (question.case) {
      case "listServices": {
        const service = services.map(({ typeName }) => ({ name: typeName }));
        return { case: "listServicesResponse", value: { service } };
      }
      case "fileByFilename":
        return describeFile(files.get(question.value));
      case "fileContainingSymbol":
        return describeFile(fileOfSymbol(question.value));
      case "fileContainingExtension": {
        const { containingType, extensionNumber } = question.value;
        const message = registry.getMessage(containingType);
        return describeFile(message && registry.getExtensionFor(message, extensionNumber)?.file);
      }
      case "allExtensionNumbersOfType":
        return extensionNumbers(question.value);
      default:
        return failure(Code.InvalidArgument, "the request asks nothing");
    }
  }

  return {
    async *serverReflectionInfo(requests) {
      for await (const request of requests) {
        const messageResponse = answer(request.messageRequest);
        yield { validHost: request.host, originalRequest: request, messageResponse };
      }
    },
  };
}

function withImports(roots: readonly DescFile[]): Set<DescFile> {
  const files = new Set(roots);
  for (const file of files) {
    for (const imported of file.dependencies) files.add(imported);
  }

  return files;
}

function describeFile(file: DescFile | undefined): Answer {
  if (!file) return failure(Code.NotFound, "no such file or symbol");

  const fileDescriptorProto = [...withImports([file])].map(({ proto }) =>
    toBinary(FileDescriptorProtoSchema, proto),
  );
  return { case: "fileDescriptorResponse", value: { fileDescriptorProto } };
}

function failure(errorCode: Code, errorMessage: string): Answer {
  return { case: "errorResponse", value: { errorCode, errorMessage } };
}
