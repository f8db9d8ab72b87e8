import type { SessionContext } from "../../runner/session.js";
import { TargetError } from "../../runner/target.js";
import { type CommandDatabase, CommandSession } from "../kits/command-session.js";
import type { DriverSettings } from "../kits/open-connection.js";
import { DATABASE } from "./definition.js";
import { deleteRow, insertRow, readHistory } from "./history.js";
import { createLockStore } from "./lock.js";
import { connect } from "./open-connection.js";
import { findVariable } from "./parse/find-variable.js";
import type { Request } from "./parse/request.js";
import { readSchema } from "./read-schema.js";
import { RequestRunner } from "./run-step.js";

export async function openSession(
  context: SessionContext,
  settings: DriverSettings,
): Promise<CommandSession<Request>> {
  const { target, signal } = context;
  if (target.database !== DATABASE) {
    throw new TargetError(`no such database: a cluster has only one, named ${DATABASE}`);
  }

  const holdsLease = (): boolean => signal.reason !== "lost" && context.holdsLease();
  const cluster = await connect(target, settings, holdsLease);
  const runner = new RequestRunner(cluster, context, settings);

  const database: CommandDatabase<Request> = {
    get session(): string {
      return runner.opaqueId;
    },

    lock: createLockStore(cluster, runner),
    readHistory: () => readHistory(cluster),
    insertRow: (row) => insertRow(cluster, row),
    deleteRow: (id) => deleteRow(cluster, id),
    readSchema: (format) => readSchema(cluster, format),
    recover: (mark) => runner.recover(mark),
    check: (script, index) => findVariable(script.content, script.at(index)),
    prepare: (script, index, mark) => runner.prepare(script.content, script.at(index), mark),
    run: (script, index) => runner.run(script.content, script.at(index)),

    close(): Promise<void> {
      runner.detach();
      return cluster.close();
    },
  };

  return new CommandSession(database, context, settings);
}
