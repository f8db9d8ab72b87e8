import type { SessionContext } from "../../runner/session.js";
import { TargetError } from "../../runner/target.js";
import type { CommandLink } from "../kits/command-session.js";
import type { DriverSettings } from "../kits/open-connection.js";
import { DATABASE } from "./definition.js";
import { deleteRow, insertRow, readRows } from "./history.js";
import { createLockPlace } from "./lock.js";
import { connect } from "./open-connection.js";
import type { Request } from "./parse/request.js";
import { readSchema } from "./read-schema.js";
import { RequestRunner } from "./run-step.js";

export async function openLink(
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
