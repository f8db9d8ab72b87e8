import { TaskRunLog_Entry_Type } from "../../gen/rollwright/v1/task_run_pb.js";
import { nameBlockers } from "../activity.js";
import type { DriverSettings } from "../engine.js";
import type { SessionContext } from "../migration/session.js";
import { RequestWatch, type Watched } from "../request-watch.js";
import { readActivity } from "./activity.js";
import type { Backend } from "./backend.js";
import { withConnection } from "./connect.js";
import { query, type Sender } from "./connection.js";
import type { Reply, Request } from "./exchange.js";

/**
 * Lets the role that logged in see and signal its own sessions, whichever role it assumes by default.
 */
export const AS_LOGIN_ROLE = "SET LOCAL ROLE NONE";

/** An attempt's way to its backend. */
export class Channel extends RequestWatch implements Sender {
  constructor(
    readonly backend: Backend,
    context: SessionContext,
    settings: DriverSettings,
  ) {
    super(fromAside(backend, context, settings), context, settings);
    backend.connection.onNotice = (message) =>
      this.current?.stoppable && context.log({ type: TaskRunLog_Entry_Type.NOTICE, message });
  }

  /** A `stoppable` request is cancelled when the job's signal is aborted. */
  async send(request: Request, stoppable = false): Promise<Reply> {
    const { connection } = this.backend;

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
    this.backend.connection.onNotice = undefined;
  }
}

function fromAside(
  { connection, pidQuery }: Backend,
  { target }: SessionContext,
  settings: DriverSettings,
): Watched {
  function aside<Result>(use: (sender: Sender) => Promise<Result>): Promise<Result> {
    return withConnection(target, settings, async (side) => {
      await query(side, `BEGIN; ${AS_LOGIN_ROLE}`);
      return use(side);
    });
  }

  return {
    connection,

    look: () =>
      aside(async (side) => {
        const { session, blockingSessions } = await readActivity(side, pidQuery);
        const working = session !== undefined && !session.waitEvent.startsWith("Client:");

        return { working, blockers: nameBlockers(blockingSessions) };
      }),

    cancel: () =>
      aside((side) =>
        query(side, `SELECT pg_catalog.pg_cancel_backend(pid) FROM (${pidQuery}) own`),
      ),
  };
}
