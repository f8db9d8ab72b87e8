import { create, getOption } from "@bufbuild/protobuf";
import {
  Engine,
  EngineSchema,
  type EngineTraits,
  EngineTraitsSchema,
  traits,
} from "../gen/rollwright/v1/engine_pb.js";

/** Every engine that the contract names, unsupported ones too. */
export const ENGINES: readonly Engine[] = EngineSchema.values
  .map(({ number }) => number)
  .filter((engine) => engine !== Engine.ENGINE_UNSPECIFIED);

/** What the contract says of an engine. One that a later release added has only a title. */
export function traitsOf(engine: Engine): EngineTraits {
  const value = EngineSchema.value[engine];

  return value
    ? getOption(value, traits)
    : create(EngineTraitsSchema, { title: `Engine ${engine}` });
}
