import { LRUCache } from "lru-cache";
import { languageOfEngine } from "../formats/languages.js";
import { findDownSection } from "../formats/markers.js";
import type { Engine } from "../gen/rollwright/v1/engine_pb.js";
import type { EngineDriver } from "./engine.js";
import type { Dialect, RunnableScript } from "./session.js";
import type { Target } from "./target.js";

const MAX_BYTES = 256 * 1024 * 1024;
const BYTES_PER_SCRIPT = 1024;
const BYTES_PER_STATEMENT = 80;
const UNUSED_MS = 60_000;

export interface ScriptSource {
  readonly engine: Engine;
  readonly sheetSha256: string;
  loadContent(): Promise<Buffer>;
}

export interface LoadedScript extends RunnableScript {
  /** Where another tool's marker, such as `-- migrate:down`, begins a down section. */
  readonly downSectionLine: number | undefined;
}

/** Gives a sheet as a script for this target. Throws a `ScriptError` if it cannot run there. */
export type LoadScript = (
  target: Target,
  sheetSha256: string,
  loadContent: () => Promise<Buffer>,
  dialect: Dialect | undefined,
) => Promise<LoadedScript>;

/** Loads and splits a sheet once for all the databases that get it, also when they ask together. */
export function createScriptCache(
  driverOf: (engine: Engine) => Promise<EngineDriver>,
): (source: ScriptSource) => Promise<LoadedScript> {
  const scripts = new LRUCache<string, LoadedScript, ScriptSource>({
    maxSize: MAX_BYTES,
    // The cache would drop a larger entry, and the costliest scripts would be split for each database.
    sizeCalculation: (script) => Math.min(sizeOf(script), MAX_BYTES),
    ttl: UNUSED_MS,
    ttlAutopurge: true,
    updateAgeOnGet: true,
    // An entry that is evicted while it loads must still reach those who wait for it.
    ignoreFetchAbort: true,

    async fetchMethod(_key, _stale, { context: { engine, loadContent } }) {
      const [driver, content] = await Promise.all([driverOf(engine), loadContent()]);
      const language = languageOfEngine(engine);
      const downSectionLine = language && findDownSection(content, language);

      return Object.assign(await driver.parse(content), { downSectionLine });
    },
  });

  return (source) =>
    scripts.forceFetch(`${source.engine}/${source.sheetSha256}`, { context: source });
}

function sizeOf({ content, statements }: RunnableScript): number {
  return BYTES_PER_SCRIPT + content.length + statements.length * BYTES_PER_STATEMENT;
}
