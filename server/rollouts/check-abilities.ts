// Refuses what a database's engine cannot do. The answers come from the contract's engine traits
// and from the registry, so no engine is named here.

import { findOnlineProblem } from "../../engines/registry.js";
import { traitsOf } from "../../formats/engine-traits.js";
import { type Engine, EngineSchema } from "../../gen/rollwright/v1/engine_pb.js";
import type { OnlineOption } from "../../runner/job.js";
import type { Runner } from "../../runner/runner.js";
import type { DatabaseRecord } from "../../store/databases/databases.js";
import { databaseName } from "../../store/resource-names.js";
import { invalidField, Reason, refusal } from "../refusal.js";

/** A database, and the engine of its instance. */
type DatabaseOnEngine = Pick<DatabaseRecord, "engine" | "instanceId" | "name">;

export function requireExports(database: DatabaseOnEngine): void {
  const { title, exports } = traitsOf(database.engine);
  if (exports) return;

  throw refusal(
    Reason.EXPORT_UNSUPPORTED,
    `${nameOf(database)} is on ${title}, from which nothing can be exported; remove it from the targets`,
    { resource: nameOf(database) },
  );
}

export function requireCreation({ engine, instanceId }: Omit<DatabaseOnEngine, "name">): void {
  const { title, createsDatabases } = traitsOf(engine);
  if (createsDatabases) return;

  throw refusal(
    Reason.DATABASE_CREATION_UNSUPPORTED,
    `instances/${instanceId} is ${title}, on which no database can be created; target an existing database`,
    { resource: `instances/${instanceId}` },
  );
}

/** A file whose extension no engine claims is left for the target's parser to judge. */
export function requireLanguage(
  database: DatabaseOnEngine,
  files: readonly { path: string }[],
): void {
  const { title, fileExtensions: own } = traitsOf(database.engine);
  const foreign = EngineSchema.values
    .flatMap(({ number }) => traitsOf(number).fileExtensions)
    .filter((extension) => !own.includes(extension));

  const file = files.find(({ path }) => foreign.some((each) => path.toLowerCase().endsWith(each)));
  if (!file) return;

  throw refusal(
    Reason.FILE_FOR_ANOTHER_ENGINE,
    `${file.path} is for another engine: ${nameOf(database)} is on ${title}, which takes ` +
      `${own.join(" and ")} files; change the targets or the file's name; nothing was applied`,
    { file: file.path, resource: nameOf(database) },
  );
}

function nameOf({ instanceId, name }: DatabaseOnEngine): string {
  return databaseName(instanceId, name);
}

/** Refuses a tool or a flag that no server would take. */
export function checkOnlineOption(field: string, option: OnlineOption | undefined): void {
  const problem = option && findOnlineProblem(option);
  if (problem) throw invalidField(field, problem);
}

/** Refuses the option unless this server can honour it on each of these engines. */
export async function checkOnlineEngines(
  runner: Runner,
  option: OnlineOption | undefined,
  engines: Iterable<Engine>,
): Promise<void> {
  if (!option) return;

  for (const engine of engines) {
    const obstacle = await runner.findOnlineObstacle(engine, option);
    if (obstacle)
      throw refusal(Reason.ONLINE_CHANGE_UNAVAILABLE, `${obstacle}; nothing was applied`);
  }
}
