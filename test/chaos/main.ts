import { randomInt } from "node:crypto";
import { rm } from "node:fs/promises";
import { join } from "node:path";
import { fileURLToPath } from "node:url";
import { Command, Option } from "commander";
import { wholeNumber } from "../../cli/values.js";
import { compile } from "../support/global-setup.js";
import { total } from "./findings.js";
import type { ChaosFixture } from "./fixture.js";
import { mongodbFixture } from "./mongodb-fixture.js";
import { mariadbFixture, mysqlFixture } from "./mysql-fixtures.js";
import { postgresFixture } from "./postgres-fixture.js";
import { type ChaosResult, runChaos } from "./run-chaos.js";
import { sabotage } from "./sabotage.js";

const FIXTURES: Record<string, ChaosFixture> = {
  postgres: postgresFixture,
  mariadb: mariadbFixture,
  mysql: mysqlFixture,
  mongodb: mongodbFixture,
};
const SHOWN_VIOLATIONS = 20;

const options = new Command("npm run chaos --")
  .description("roll changes out while things die, then compare every status with its target")
  .addOption(new Option("--engine <name>").choices(Object.keys(FIXTURES)).default("postgres"))
  .option("--seed <number>", "fixes the draws", wholeNumber(0, 2 ** 31), randomInt(2 ** 31))
  .option("--faults <count>", "how many must land on work in flight", wholeNumber(1, 10_000), 200)
  .option("--databases <count>", "size of the fleet", wholeNumber(1, 1_000), 50)
  .option("--changes <count>", "files for each database", wholeNumber(1, 1_000), 40)
  .option("--sabotage", "break the build, and pass only if a double application is reported")
  .parse()
  .opts<
    Record<"seed" | "faults" | "databases" | "changes", number> & {
      engine: string;
      sabotage?: true;
    }
  >();

function printCounts(title: string, counts: Record<string, number>): void {
  console.log(`\n${title}: ${total(counts)}`);
  for (const name of Object.keys(counts).sort()) {
    console.log(`${String(counts[name]).padStart(6)}  ${name}`);
  }
}

/** Returns whether the run passed. */
function report({ faults, failures, violations, done, takeovers, handBacks }: ChaosResult) {
  printCounts("Faults that landed on work in flight", faults);
  printCounts("Failed runs, checked against their target and retried", failures);
  console.log(`\nDone: ${done}. Takeovers: ${takeovers}. Hand-backs: ${handBacks}.`);
  console.log(`Violations: ${violations.length}`);
  for (const { kind, message } of violations.slice(0, SHOWN_VIOLATIONS)) {
    console.log(`  ${kind}: ${message}`);
  }

  const doubled = violations.filter(({ kind }) => kind === "applied twice").length;
  const passed = options.sabotage ? doubled > 0 : violations.length === 0;
  const reason = options.sabotage
    ? `the sabotaged build was seen to apply changes twice on ${doubled} databases`
    : "none may be applied twice, lost, out of order or stuck, and no status may be false";

  console.log(`\n${passed ? "PASSED" : "FAILED"}: ${reason}.`);
  return passed;
}

const root = fileURLToPath(new URL("../..", import.meta.url));
const build = join(root, ".build", `chaos-${process.pid}`);
const fixture = FIXTURES[options.engine];
const interruption = new AbortController();
for (const signal of ["SIGINT", "SIGTERM"]) process.on(signal, () => interruption.abort());

try {
  const { engine, seed, databases, changes } = options;
  console.log(`Chaos on ${engine}, seed ${seed}: ${changes} changes on ${databases} databases`);

  await compile(root, build);
  if (options.sabotage) await sabotage(build, fixture);

  const cli = join(build, "cli", "main.js");
  const result = await runChaos({ ...options, fixture, cli, signal: interruption.signal });
  process.exitCode = report(result) ? 0 : 1;
} finally {
  await rm(build, { recursive: true, force: true });
}
