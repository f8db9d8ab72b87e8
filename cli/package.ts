import { createRequire } from "node:module";
import { dirname, join } from "node:path";

const MANIFEST = "rollwright/package.json";

export function packageVersion(): string {
  return createRequire(import.meta.url)(MANIFEST).version;
}

export function examplesFolder(): string {
  return join(dirname(createRequire(import.meta.url).resolve(MANIFEST)), "examples");
}
