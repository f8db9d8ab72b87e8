import { create, getOption } from "@bufbuild/protobuf";
import {
  type Engine,
  EngineSchema,
  type EngineTraits,
  EngineTraitsSchema,
  traits,
} from "../gen/rollwright/v1/engine_pb.js";

/** What the contract says of an engine. One of a later release can do nothing. */
export function traitsOf(engine: Engine): EngineTraits {
  const value = EngineSchema.value[engine];

  return value
    ? getOption(value, traits)
    : create(EngineTraitsSchema, { title: `engine ${engine}` });
}
