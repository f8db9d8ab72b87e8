import type audit from "./en-US/audit.json";
import type changes from "./en-US/changes.json";
import type checks from "./en-US/checks.json";
import type databases from "./en-US/databases.json";
import type exportMessages from "./en-US/exports.json";
import type instances from "./en-US/instances.json";
import type rollouts from "./en-US/rollouts.json";
import type runs from "./en-US/runs.json";
import type shell from "./en-US/shell.json";
import type { Locale } from "./locales.js";

export interface Messages {
  audit: typeof audit;
  changes: typeof changes;
  checks: typeof checks;
  databases: typeof databases;
  exports: typeof exportMessages;
  instances: typeof instances;
  rollouts: typeof rollouts;
  runs: typeof runs;
  shell: typeof shell;
}

declare module "use-intl" {
  interface AppConfig {
    Locale: Locale;
    Messages: Messages;
  }
}

const FILES = import.meta.glob<object>("./*/*.json", { import: "default" });

/** A language's files, each under its own name. */
export async function loadMessages(locale: Locale): Promise<Messages> {
  const prefix = `./${locale}/`;
  const areas = Object.entries(FILES)
    .filter(([path]) => path.startsWith(prefix))
    .map(async ([path, load]) => [path.slice(prefix.length, -".json".length), await load()]);

  return Object.fromEntries(await Promise.all(areas));
}
