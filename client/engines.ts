import { create, getOption } from "@bufbuild/protobuf";
import {
  Engine,
  EngineSchema,
  type EngineTraits,
  EngineTraitsSchema,
  traits,
} from "../gen/rollwright/v1/engine_pb.js";
import type { Instance } from "../gen/rollwright/v1/instance_pb.js";

/** Every engine that the contract names, unsupported ones too. */
export const ENGINES: readonly Engine[] = EngineSchema.values
  .map(({ number }) => number)
  .filter((engine) => engine !== Engine.ENGINE_UNSPECIFIED);

/** What the contract says of an engine. Of one that a newer server names, only a title is known. */
export function engineTraits(engine: Engine): EngineTraits {
  const described = EngineSchema.value[engine];
  if (!described) return create(EngineTraitsSchema, { title: `Engine ${engine}` });

  return getOption(described, traits);
}

/** An instance's version without its product's name, with which some servers begin it. */
export function bareVersion({
  engine,
  engineVersion,
}: Pick<Instance, "engine" | "engineVersion">): string {
  return engineVersion.replace(`${engineTraits(engine).title} `, "");
}
