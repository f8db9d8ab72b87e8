import { createRequire } from "node:module";
import { dirname, join } from "node:path";

/** A path inside this package, wherever its code was compiled to or installed. */
export function packagePath(...segments: string[]): string {
  const manifest = createRequire(import.meta.url).resolve("rollwright/package.json");

  return join(dirname(manifest), ...segments);
}
