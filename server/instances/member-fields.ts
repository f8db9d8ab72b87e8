import { findDataSourceProblem } from "../../engines/registry.js";
import type { InstanceSettings } from "../../store/instances/instance-record.js";
import { invalidField } from "../refusal.js";

/**
 * Returns the settings if every data source suits their engine, and throws otherwise. `path` is where
 * the data source lies in a request that has only one.
 */
export function checkMembers<Settings extends Pick<InstanceSettings, "engine" | "dataSources">>(
  settings: Settings,
  path?: string,
): Settings {
  for (const [index, source] of settings.dataSources.entries()) {
    const problem = findDataSourceProblem(settings.engine, source);
    if (!problem) continue;

    const [field, message] = problem;
    throw invalidField(`${path ?? `instance.data_sources[${index}]`}.${field}`, message);
  }

  return settings;
}
