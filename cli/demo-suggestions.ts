import { existsSync, realpathSync } from "node:fs";
import { createRequire } from "node:module";
import { delimiter, dirname, join } from "node:path";
import { rolloutLabel } from "./names.js";
import { shellWord } from "./terminal/format.js";
import { type Line, styled } from "./terminal/text.js";

interface RunningDemo {
  dataDir: string;
  rollout: string;
  /** Opens the console, signed in. */
  link: string;
}

/** Commands that work as they stand in any other shell, while the demo serves. */
export function thingsToTry(demo: RunningDemo, env: NodeJS.ProcessEnv): Line[] {
  const { dataDir, rollout, link } = demo;
  const launcher = findLauncher(env);
  const file = '"$ROLLWRIGHT_DATA_DIR/change.sql"';

  return [
    [styled("bold", "Open the console: "), link],
    "",
    [styled("bold", "Try next, in another terminal:")],
    "",
    ...commands(
      // Left set, these would aim the commands below at a real server.
      "unset ROLLWRIGHT_URL ROLLWRIGHT_TOKEN",
      `export ROLLWRIGHT_DATA_DIR=${shellWord(dataDir)}`,
      ...(launcher === "rollwright" ? [] : [`rollwright() { ${launcher} "$@"; }`]),
    ),
    "",
    "See what ran on one tenant:",
    ...commands(`rollwright logs ${rolloutLabel(rollout)} --target demo/tenant_alder`),
    "Apply the folder again, and see that nothing runs twice:",
    ...commands(`rollwright apply ${shellWord(examplesFolder())} --target 'demo/*'`),
    "Send a broken change, and see it stop in test with prod untouched:",
    ...commands(
      `echo 'ALTER TABLE invoice ADD note text;' > ${file}`,
      `rollwright apply ${file} --target 'demo/*'`,
    ),
    "Correct it, and send it again:",
    ...commands(
      `echo 'ALTER TABLE invoices ADD note text;' > ${file}`,
      `rollwright apply ${file} --target 'demo/*'`,
    ),
    "",
    [styled("dim", "Serving until Ctrl-C.")],
  ];
}

/** For a demo that is about to exit, and so has no server left to try anything on. */
export function howToReturn(env: NodeJS.ProcessEnv): Line[] {
  const launcher = findLauncher(env);

  return [
    "Try next. Keep the demo running, and get a link to its console and commands to try:",
    ...commands(`${launcher} demo --keep-serving`),
    "Or start a server, and then add your own databases with `instance add`:",
    ...commands(`${launcher} serve`),
  ];
}

function commands(...lines: string[]): Line[] {
  return lines.map((line) => [styled("cyan", `  ${line}`)]);
}

/** How another shell can start this program. What npm adds to PATH is gone there. */
function findLauncher(env: NodeJS.ProcessEnv): string {
  const main = realpathSync(process.argv[1] as string);

  const installed = (env.PATH ?? "")
    .split(delimiter)
    .filter((folder) => !folder.includes("node_modules"))
    .map((folder) => join(folder, "rollwright"))
    .find((path) => existsSync(path));

  return installed && realpathSync(installed) === main ? "rollwright" : `node ${shellWord(main)}`;
}

export function examplesFolder(): string {
  return join(
    dirname(createRequire(import.meta.url).resolve("rollwright/package.json")),
    "examples",
  );
}
