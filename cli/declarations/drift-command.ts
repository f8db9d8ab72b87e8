import type { Command } from "commander";
import type { Context } from "../context.js";
import { declareFleetCommand } from "./history-commands.js";

export function declareDriftCommand(program: Command, context: Context): void {
  declareFleetCommand(program, "drift", "name what has changed in schemas since their last rollout")
    .option("--accept", "record the present schemas as the expected ones")
    .action(async (options) => (await import("../commands/drift.js")).drift(context, options));
}
