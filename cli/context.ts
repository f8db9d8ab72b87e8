import type { Output } from "./terminal/output.js";

/** What every command is given besides its arguments. */
export interface Context {
  output: Output;
  env: NodeJS.ProcessEnv;
}
