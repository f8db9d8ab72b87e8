#!/usr/bin/env node
import { CommanderError } from "commander";
import { describeError, EXIT_FAILED, EXIT_USAGE } from "./errors.js";
import { createProgram } from "./program.js";
import { createOutput } from "./terminal/output.js";
import { linesOf } from "./terminal/text.js";

const output = createOutput(process, process.argv.includes("--json"));

function report(error: unknown): number {
  if (error instanceof CommanderError && error.exitCode === 0) return 0;
  if (error instanceof CommanderError && error.code === "commander.help") return EXIT_USAGE;

  const { code, message, exitCode } = describeError(error);
  output.note(...linesOf(`rollwright: ${message}`));
  output.result({ error: { code, message } }, []);

  return exitCode;
}

/** Exits at once, since an idle connection or a timer could otherwise keep the process alive. */
async function exit(code: number): Promise<never> {
  const written = await output.flush();
  process.exit(code === 0 && !written ? EXIT_FAILED : code);
}

process.on("uncaughtException", (error) => exit(report(error)));

try {
  const program = await createProgram(process.argv.slice(2), { output, env: process.env });
  await program.parseAsync();
  await exit(Number(process.exitCode ?? 0));
} catch (error) {
  await exit(report(error));
}
