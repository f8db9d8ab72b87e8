import type { EngineDriver } from "../../runner/engine.js";
import type { SessionContext } from "../../runner/session.js";
import { type Source, TargetError } from "../../runner/target.js";
import { CommandScript } from "../commands/command-script.js";
import { type CommandLink, CommandSession } from "../commands/command-session.js";
import type { DriverSettings } from "../connecting.js";
import { lend } from "../connecting.js";
import type { Cluster } from "./cluster.js";
import { connect } from "./connect.js";
import { deleteRow, insertRow, readRows } from "./history-rows.js";
import { readActivity, readFacts, versionOf } from "./inspect.js";
import { createLockPlace } from "./lock-place.js";
import { DATABASE } from "./names.js";
import { readSchema } from "./read-schema.js";
import { RequestRunner } from "./request-runner.js";
import { parseSheet } from "./sheet/parse-sheet.js";
import type { Request } from "./sheet/request.js";

/** Serves Elasticsearch and OpenSearch alike, by what the server says it is. */
export function createDriver(settings: DriverSettings): EngineDriver<CommandScript<Request>> {
  async function visit<Result>(
    source: Source,
    use: (cluster: Cluster) => Promise<Result>,
  ): Promise<Result> {
    return lend(await connect(source, settings), settings, use);
  }

  return {
    checkConnection: (source) => visit(source, readFacts),
    describeSession: (target, id) => visit(target, (cluster) => readActivity(cluster, id)),
    parse: async (content) => new CommandScript(content, await parseSheet(content)),

    listDatabases: (source) =>
      visit(source, async (cluster) => ({
        version: versionOf(cluster),
        databases: [{ name: DATABASE }],
      })),

    openSession: async (context) =>
      new CommandSession(await openLink(context, settings), context, settings),

    // No connection outlives its file.
    close: () => Promise.resolve(),
  };
}

async function openLink(
  context: SessionContext,
  settings: DriverSettings,
): Promise<CommandLink<Request>> {
  const { target, signal } = context;
  if (target.database !== DATABASE) {
    throw new TargetError(`no such database: a cluster has only one, named ${DATABASE}`);
  }

  const holdsLease = (): boolean => signal.reason !== "lost" && context.holdsLease();
  const cluster = await connect(target, settings, holdsLease);
  const runner = new RequestRunner(cluster, context, settings);

  return {
    session: runner.opaqueId,
    lock: createLockPlace(cluster),
    readHistory: () => readRows(cluster),
    insertRow: (row) => insertRow(cluster, row),
    deleteRow: (id) => deleteRow(cluster, id),
    readSchema: () => readSchema(cluster),
    run: (script, index) => runner.run(script.content, script.at(index)),

    // Taking the lock has made the index.
    ensureHistory: () => Promise.resolve(),

    close(): Promise<void> {
      runner.detach();
      return cluster.close();
    },
  };
}
