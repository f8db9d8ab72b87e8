import { readFileSync } from "node:fs";
import { packagePath } from "../store/package-path.js";

export function readVersion(): string {
  return JSON.parse(readFileSync(packagePath("package.json"), "utf8")).version;
}
