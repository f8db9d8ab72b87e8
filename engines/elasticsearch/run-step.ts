// How a request runs exactly once on Elasticsearch and OpenSearch. Each is a bare step: its mark is
// stored first, and it is sent once, on a new socket. It may be tried again only if it never left
// this process, only reads, or got a reply that shows that nothing changed (see `replies/`).
// Otherwise the mark stays and a person decides.

import { TaskRunLog_Entry_Type as Type } from "../../gen/rollwright/v1/task_run_pb.js";
import { placeOf } from "../../runner/script.js";
import { ConnectionLost, type SessionContext, type StepFailure } from "../../runner/session.js";
import type { DriverSettings } from "../kits/open-connection.js";
import { RequestWatch, type SessionStatus } from "../kits/request-watch.js";
import { cancelTasks, followTask, listTasks, opaqueIdOf } from "./activity.js";
import type { Cluster } from "./cluster.js";
import { NotSent, type Reply } from "./connection.js";
import { textAt } from "./json.js";
import { type Body, renderBody } from "./parse/read-body.js";
import {
  formatAddress,
  formatPath,
  onlyReads,
  type Request,
  takesLines,
  worksInBatches,
} from "./parse/request.js";
import { askForVerdict, countDocuments, judgeReply, noticesOf } from "./replies/judge-reply.js";
import { type Fault, inDoubt } from "./replies/refusal.js";

const TASK_ID = /^[\w-]+:\d+$/;
/** How the server places an error in a body: by line and column. */
const PLACE_IN_BODY = /_exception: \[(\d+):\d+\]/;
const MAX_LOGGED_PATH = 200;

/** Sends the requests of a sheet, each once, and watches them through the cluster's tasks. */
export class RequestRunner extends RequestWatch {
  readonly opaqueId: string;
  protected override outlastsHandBack = true;

  constructor(
    private readonly cluster: Cluster,
    context: SessionContext,
    settings: DriverSettings,
  ) {
    super(cluster.client, context, settings);
    this.opaqueId = opaqueIdOf(context.id);
  }

  /** A listing that is refused or incomplete does not show that the request is gone. */
  protected async readStatus(): Promise<SessionStatus> {
    try {
      const { tasks, isComplete } = await listTasks(this.cluster, this.opaqueId);
      return { working: tasks.length > 0 || !isComplete, blockers: "" };
    } catch (error) {
      return { working: !(error instanceof ConnectionLost), blockers: "" };
    }
  }

  protected cancelStatement(): Promise<boolean> {
    return cancelTasks(this.cluster, this.opaqueId);
  }

  async run(content: Buffer, request: Request): Promise<StepFailure | undefined> {
    const body = await renderBody(content, request);
    const fault = await this.during(() => this.perform(request, body), true).catch((error: Error) =>
      this.explain(request, error),
    );
    if (!fault) return undefined;

    // Such as after a proxy's timeout: nothing may go on unwatched once the lock is given up.
    if (fault.effect === "doubt") await this.cancelStatement().catch(() => undefined);

    const isStopped = fault.wasCanceled && this.context.signal.reason === "cancel";
    const cause = fault.effect === "busy" ? "lock" : "error";

    return {
      cause: isStopped ? "stopped" : cause,
      message: `${nameOf(request)}: ${fault.message}`,
      statement: { ...placeOf(request), line: lineOf(fault, request, body) },
      mayHaveCommitted: fault.effect === "doubt",
    };
  }

  private async perform(request: Request, body?: Body): Promise<Fault | undefined> {
    const { context, opaqueId } = this;
    const statement = placeOf(request);
    const path = formatAddress(askForVerdict(request));

    const first = await this.cluster.client.sendOnce(
      { method: request.method, path, opaqueId, body },
      () => context.signal.reason !== "cancel",
    );
    const reply = await this.awaitEnd(request, first);

    for (const message of noticesOf({ ...reply, warnings: first.warnings })) {
      context.log({ type: Type.NOTICE, message, statement });
    }

    const fault = judgeReply(request, reply, this.cluster.product);
    if (fault) return fault;

    const rows = countDocuments(request, reply);
    context.log({ type: Type.STATEMENT, message: nameOf(request), statement, rows });
    return undefined;
  }

  private async awaitEnd(request: Request, reply: Reply): Promise<Reply> {
    const task = textAt(reply.json, "task");
    if (reply.status >= 300 || onlyReads(request) || !TASK_ID.test(task)) return reply;

    const message = `Following task ${task} to its end`;
    this.context.log({ type: Type.INFO, message, statement: placeOf(request) });

    return followTask(this.cluster, task);
  }

  private explain(request: Request, error: Error): Fault {
    if (!(error instanceof ConnectionLost)) return inDoubt(error.message);

    const { message } = error;
    if (error instanceof NotSent) {
      return { message: `it was not sent: ${message}`, effect: "busy", wasCanceled: true };
    }
    if (onlyReads(request)) return { message, effect: "refused", wasCanceled: true };

    // The lock stays, so that whoever takes it next stops what is left of this request.
    this.cluster.drop(message);
    throw error;
  }
}

/** Without the query, which may hold values. */
function nameOf(request: Request): string {
  return `${request.method} ${formatPath(request).slice(0, MAX_LOGGED_PATH)}`;
}

function lineOf({ item, message }: Fault, request: Request, body?: Body): number {
  if (item !== undefined) return body?.itemLines[item] ?? request.line;

  const place = Number(PLACE_IN_BODY.exec(message)?.[1]);
  const isAboutBody = place > 0 && !takesLines(request) && !worksInBatches(request);

  return isAboutBody && request.body ? request.body.line + place - 1 : request.line;
}
