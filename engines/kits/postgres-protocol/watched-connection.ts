import { TaskRunLog_Entry_Type } from "../../../gen/rollwright/v1/task_run_pb.js";
import type { SessionContext } from "../../../runner/session.js";
import type { DriverSettings } from "../open-connection.js";
import { RequestWatch } from "../request-watch.js";
import type { Connection, Reply, Request, Sender } from "./connection.js";

/** An attempt's connection to any server that speaks PostgreSQL's protocol. */
export abstract class BaseWatchedConnection extends RequestWatch<Connection> implements Sender {
  constructor(connection: Connection, context: SessionContext, settings: DriverSettings) {
    super(connection, context, settings);
    this.connection.onNotice = (notice) =>
      this.current?.stoppable && context.log({ type: TaskRunLog_Entry_Type.NOTICE, ...notice });
  }

  /** A `stoppable` request is cancelled when the job's signal is aborted. */
  async send(request: Request, stoppable = false): Promise<Reply> {
    const { connection } = this;

    // Sheets are UTF-8, whatever a dump says of itself.
    const encoding = connection.parameters.get("client_encoding");
    if (encoding !== "UTF8" && connection.transactionStatus !== "E") {
      const text = Buffer.from("SET client_encoding = 'UTF8'");
      await this.during(() => connection.send({ text }), false);
    }

    return this.during(() => connection.send(request), stoppable);
  }

  override detach(): void {
    super.detach();
    this.connection.onNotice = undefined;
  }
}
