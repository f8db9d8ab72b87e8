import { traitsOf } from "../formats/engine-traits.js";
import type { Instance } from "../gen/rollwright/v1/instance_pb.js";

export { ENGINES, traitsOf as engineTraits } from "../formats/engine-traits.js";

/** An instance's version without the product name that some servers put before it. */
export function versionWithoutProduct({
  engine,
  engineVersion,
}: Pick<Instance, "engine" | "engineVersion">): string {
  return engineVersion.replace(`${traitsOf(engine).title} `, "");
}
