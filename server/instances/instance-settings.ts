import { findDataSourceProblem } from "../../engines/registry.js";
import { traitsOf } from "../../formats/engine-traits.js";
import { Engine, EngineSchema, EngineTraits_Support } from "../../gen/rollwright/v1/engine_pb.js";
import { type Instance, InstanceSchema } from "../../gen/rollwright/v1/instance_pb.js";
import type { TlsFilePolicy } from "../../runner/tls-material.js";
import type { InstanceSettings } from "../../store/instances/read-instances.js";
import { invalidField } from "../refusal.js";
import { applyMask, creationMask, type Mask } from "../requests/field-mask.js";
import { parseId } from "../requests/names.js";
import { newDataSources } from "./data-sources.js";

/** The safe default: an instance that was given no environment is changed last. */
const DEFAULT_ENVIRONMENT = "environments/prod";
const DEFAULT_PROJECT = "projects/default";

export function newSettings(
  requested: Instance | undefined,
  tlsFiles: TlsFilePolicy,
): InstanceSettings {
  const instance = applyMask("instance", InstanceSchema, requested, creationMask(InstanceSchema));

  checkEngine(instance.engine);

  return {
    title: instance.title,
    engine: instance.engine,
    environmentId: environmentOf(instance),
    defaultProjectId: defaultProjectOf(instance),
    maxConnections: instance.maxConnections,
    dataSources: newDataSources(instance.dataSources, tlsFiles),
  };
}

/** Holds only the settings that the mask names. */
export function changedSettings(
  requested: Instance | undefined,
  mask: Mask,
  tlsFiles: TlsFilePolicy,
): Partial<InstanceSettings> {
  const instance = applyMask("instance", InstanceSchema, requested, mask);

  return {
    ...(mask.has("title") && { title: instance.title }),
    ...(mask.has("environment") && { environmentId: environmentOf(instance) }),
    ...(mask.has("default_project") && { defaultProjectId: defaultProjectOf(instance) }),
    ...(mask.has("max_connections") && { maxConnections: instance.maxConnections }),
    ...(mask.has("data_sources") && {
      dataSources: newDataSources(instance.dataSources, tlsFiles),
    }),
  };
}

function checkEngine(engine: Engine): void {
  if (isSupported(engine)) return;

  const names = EngineSchema.values
    .filter(({ number }) => isSupported(number))
    .map(({ name }) => name);
  const problem =
    engine === Engine.ENGINE_UNSPECIFIED
      ? "must be"
      : `${traitsOf(engine).title} is not supported; use`;
  throw invalidField("instance.engine", `${problem} one of ${names.join(", ")}`);
}

function isSupported(engine: Engine): boolean {
  const { support } = traitsOf(engine);
  return support === EngineTraits_Support.STABLE || support === EngineTraits_Support.PREVIEW;
}

function environmentOf(instance: Instance): string {
  return parseId(
    "instance.environment",
    "environment",
    instance.environment || DEFAULT_ENVIRONMENT,
  );
}

function defaultProjectOf(instance: Instance): string {
  return parseId("instance.default_project", "project", instance.defaultProject || DEFAULT_PROJECT);
}

/**
 * Returns the settings if every data source suits their engine, and throws otherwise. `path` is where
 * the data source lies in a request that has only one.
 */
export function checkSuitsEngine<Settings extends Pick<InstanceSettings, "engine" | "dataSources">>(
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
