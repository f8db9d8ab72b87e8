import { LRUCache } from "lru-cache";
import type { Engine } from "../gen/rollwright/v1/engine_pb.js";
import type { EngineDriver } from "./engine.js";
import type { ScriptCheck } from "./runner.js";
import type { RunnableScript } from "./session.js";

const MAX_BYTES = 256 * 1024 * 1024;
const BYTES_PER_SCRIPT = 1024;
const BYTES_PER_STATEMENT = 80;
const UNUSED_MS = 60_000;

/** Loads and splits a sheet once for all the databases that get it, and checks it for each. */
export function createScriptCache(
  driverOf: (engine: Engine) => Promise<EngineDriver>,
): (check: ScriptCheck) => Promise<RunnableScript> {
  const loading = new Map<string, Promise<RunnableScript>>();
  const scripts = new LRUCache<string, RunnableScript>({
    maxSize: MAX_BYTES,
    sizeCalculation: ({ content, statements }) =>
      BYTES_PER_SCRIPT + content.length + statements.length * BYTES_PER_STATEMENT,
    ttl: UNUSED_MS,
    ttlAutopurge: true,
    updateAgeOnGet: true,
  });

  async function parse(key: string, check: ScriptCheck): Promise<RunnableScript> {
    const [driver, content] = await Promise.all([driverOf(check.engine), check.loadContent()]);
    const script = await driver.parse(content);
    scripts.set(key, script);

    return script;
  }

  function load(key: string, check: ScriptCheck): Promise<RunnableScript> {
    const script = loading.get(key) ?? parse(key, check).finally(() => loading.delete(key));
    loading.set(key, script);

    return script;
  }

  return async (check) => {
    const key = `${check.engine}/${check.sheetSha256}`;
    const script = scripts.get(key) ?? (await load(key, check));
    script.checkTargets(check.databases);

    return script;
  };
}
