// How a request runs exactly once on Elasticsearch and OpenSearch. Each write is a bare step: its
// mark is stored first, and it is sent once, on a new socket. It may be tried again only if it never
// left this process, or got a reply that shows that nothing changed (see `replies/`). Otherwise the
// mark stays until the result of its task is read, or a person decides.

import { TaskRunLog_Entry_Type as Type } from "../../gen/rollwright/v1/task_run_pb.js";
import { type HistoryRow, nameMark } from "../../runner/history/rows.js";
import { placeOf, type Statement } from "../../runner/script.js";
import { ConnectionLost, type SessionContext, type StepFailure } from "../../runner/session.js";
import type { Holder } from "../kits/leased-lock.js";
import type { DriverSettings } from "../kits/open-connection.js";
import { RequestWatch, type SessionStatus } from "../kits/request-watch.js";
import { cancelTasks, followTask, listTasks, opaqueIdOf, readingIdOf } from "./activity.js";
import { findUnplaced } from "./allocation.js";
import type { Cluster } from "./cluster.js";
import { NotSent, type Reply } from "./connection.js";
import { textAt } from "./json.js";
import { isKeptInThisTerm, keepTask, readKeptTask } from "./kept-task.js";
import { type Body, renderBody } from "./parse/read-body.js";
import {
  apiOf,
  formatAddress,
  formatPath,
  onlyReads,
  type Request,
  type RequestLine,
  takesLines,
  worksInBatches,
} from "./parse/request.js";
import { preflightReadsBody, runPreflight } from "./preflight.js";
import { askForVerdict, judgeReply } from "./replies/judge-reply.js";
import { countDocuments, deprecationsIn, findUnstarted, warningsIn } from "./replies/notices.js";
import { type Fault, inDoubt } from "./replies/refusal.js";

const TASK_ID = /^[\w-]+:\d+$/;
/** How the server places an error in a body: by line and column. */
const PLACE_IN_BODY = /_exception: \[(\d+):\d+\]/;
const CONDITION = /^wait_for_(?!completion$)/;
const MAX_LOGGED_PATH = 200;
const RESTORED =
  "The history was restored, or its node restarted, after this request was sent. The result of its task may not hold for today's data, so count the documents yourself";
const REPEATS =
  "Sending it again changes those documents twice, unless its query leaves them out or its script can safely run twice";

/** Sends the requests of a sheet, each once, and watches them through the cluster's tasks. */
export class RequestRunner extends RequestWatch {
  protected override outlastsHandBack = true;

  /** The `X-Opaque-Id` of an earlier session, whose task this one has yet to see the end of. */
  private inherited?: string;
  private readonly stopping = new Set<string>();
  private prepared?: { readonly mark: HistoryRow; readonly warnings: readonly string[] };
  private underWay?: { readonly opaqueId: string; readonly waitsFor: string };

  constructor(
    private readonly cluster: Cluster,
    context: SessionContext,
    settings: DriverSettings,
  ) {
    super(cluster.client, context, settings);
  }

  /** Marks the work that whoever takes the lock next must stop or wait for. */
  get opaqueId(): string {
    return this.inherited ?? opaqueIdOf(this.context.id);
  }

  get hasInherited(): boolean {
    return this.inherited !== undefined;
  }

  /** A listing that is refused or incomplete does not show that the request is gone. */
  protected async readStatus(): Promise<SessionStatus> {
    const { opaqueId = this.opaqueId, waitsFor: blockers = "" } = this.underWay ?? {};

    try {
      const { tasks, isComplete } = await listTasks(this.cluster, opaqueId);
      return { working: tasks.length > 0 || !isComplete, blockers };
    } catch (error) {
      return { working: !(error instanceof ConnectionLost), blockers };
    }
  }

  protected cancelStatement(): Promise<unknown> {
    return cancelTasks(this.cluster, this.opaqueId);
  }

  /**
   * Stops what a dead holder of the lock has under way, and says whether the lock may be taken. A
   * task whose result can be read is spared: its own migration follows it, and any other waits.
   */
  async takeOverFrom({ session, workspace, task }: Holder): Promise<boolean> {
    const { id, change, signal, settleOnly } = this.context;
    const isOwn = workspace === id.workspace && task === change.task;
    const mustStop = isOwn && (settleOnly !== undefined || signal.reason === "cancel");

    const kept = mustStop ? undefined : await readKeptTask(this.cluster);
    const spared = kept?.session === session ? kept.task_id : undefined;
    const running = await cancelTasks(this.cluster, session, spared);

    for (const { id, action, isCancellable } of running) {
      if (id === spared || !isCancellable || this.stopping.has(id)) continue;
      this.stopping.add(id);

      const message = `Stopping task ${id} (${action}), which an interrupted run left behind`;
      this.context.log({ type: Type.INFO, message });
    }

    const inherits = isOwn && running.length === 1 && running[0]?.id === spared;
    this.inherited = inherits ? session : undefined;
    return inherits || running.length === 0;
  }

  /** Follows the task of an interrupted request, and says whether the request was applied. */
  async recover(mark?: HistoryRow): Promise<boolean | undefined> {
    const kept = mark && (await readKeptTask(this.cluster));

    if (!mark?.inFlight || kept?.mark !== nameMark(mark)) {
      this.inherited = undefined;
      return undefined;
    }

    const { method, segments, task_id: task, session } = kept;
    const { line } = mark.inFlight;
    const request = { method, segments, parameters: new Map(), start: 0, end: 0, line };

    this.inherited = session;
    const fault = await this.during(
      async () => this.judge(request, await this.follow(request, task, session)),
      true,
    ).catch((error: Error) => this.explain(request, error));

    if (fault) {
      const message = `${nameOf(request)}: ${fault.message}`;
      this.context.log({ type: Type.ERROR, message, statement: placeOf(request) });
    }
    if (fault?.effect === "doubt") await this.cancelStatement();
    this.inherited = undefined;

    if (!(await isKeptInThisTerm(this.cluster))) {
      this.notify(request, RESTORED, true);
      return undefined;
    }

    // A person may have finished or undone it by hand since, so their word comes first.
    const { id, resolution } = this.context;
    const isOfThisRun = mark.workspace === id.workspace && mark.run === id.run;
    return fault?.effect === "doubt" || (resolution && !isOfThisRun) ? undefined : !fault;
  }

  /** Comes before `mark` is written for the request. */
  async prepare(
    content: Buffer,
    request: Request,
    mark: HistoryRow,
  ): Promise<StepFailure | undefined> {
    const body = preflightReadsBody(request) ? await renderBody(content, request) : undefined;
    const json: unknown = body && JSON.parse(Buffer.concat(body.chunks).toString());
    const send = (own: RequestLine): Promise<Reply> =>
      this.during(() => this.send(own, undefined, true), false);

    try {
      const { obstacle, warnings } = await runPreflight(this.cluster, request, json, send);
      this.prepared = { mark, warnings };

      return obstacle ? this.fail(request, { message: obstacle, effect: "refused" }) : undefined;
    } catch (error) {
      if (!this.context.signal.aborted) throw error;
      return this.fail(request, unsent((error as Error).message));
    }
  }

  async run(content: Buffer, request: Request): Promise<StepFailure | undefined> {
    const body = await renderBody(content, request);
    const fault = await this.during(() => this.perform(request, body), !onlyReads(request)).catch(
      (error: Error) => this.explain(request, error),
    );
    this.prepared = undefined;

    // Such as after a proxy's timeout: nothing may go on unwatched once the lock is given up.
    if (fault?.effect === "doubt") await this.cancelStatement().catch(() => undefined);

    return fault && this.fail(request, fault, body);
  }

  private async perform(request: Request, body?: Body): Promise<Fault | undefined> {
    const reply = await this.send(request, body, onlyReads(request));
    for (const message of deprecationsIn(reply)) this.notify(request, message, false);

    const task = textAt(reply.json, "task");
    if (!this.prepared || reply.status >= 300 || !TASK_ID.test(task)) {
      return this.judge(request, reply);
    }

    const { method, segments } = request;
    const mark = nameMark(this.prepared.mark);
    const kept = { task_id: task, session: this.opaqueId, mark, method, segments };

    // Only a successor needs the id, and without it stops the task as it would any other request.
    await keepTask(this.cluster, kept).catch(() => undefined);
    return this.judge(request, await this.follow(request, task));
  }

  /** A harmless request is broken off by any stop, and no successor waits for its end. */
  private send(request: RequestLine, body: Body | undefined, isHarmless: boolean): Promise<Reply> {
    const { id, signal } = this.context;
    const opaqueId = isHarmless ? readingIdOf(id) : this.opaqueId;
    const path = formatAddress(askForVerdict(request));
    this.underWay = { opaqueId, waitsFor: describeWait(request) };

    return this.cluster.client.sendOnce(
      { method: request.method, path, opaqueId, body },
      () => signal.reason !== "cancel",
      isHarmless ? signal : undefined,
    );
  }

  private follow(request: Statement, task: string, sender?: string): Promise<Reply> {
    const message = `Following task ${task} to its end`;
    this.context.log({ type: Type.INFO, message, statement: placeOf(request) });

    return followTask(this.cluster, task, sender);
  }

  private async judge(request: Request, reply: Reply): Promise<Fault | undefined> {
    const fault = judgeReply(request, reply, this.cluster.product);
    if (fault) return fault;

    const { rows, summary } = countDocuments(request, reply) ?? {};
    const message = summary ? `${nameOf(request)}: ${summary}` : nameOf(request);
    this.context.log({ type: Type.STATEMENT, message, statement: placeOf(request), rows });

    const warnings = [...(this.prepared?.warnings ?? []), ...warningsIn(request, reply)];
    const unstarted = findUnstarted(reply);

    if (unstarted) {
      const unplaced = await findUnplaced(this.cluster, unstarted);
      const why = unplaced ? `, because ${unplaced.reason}` : "";
      warnings.push(`The shards of ${unstarted} have not started${why}`);
    }
    for (const warning of warnings) this.notify(request, warning, true);

    return undefined;
  }

  private notify(request: Statement, message: string, isWarning: boolean): void {
    this.context.log({ type: Type.NOTICE, message, statement: placeOf(request), isWarning });
  }

  private explain(request: Request, error: Error): Fault {
    if (!(error instanceof ConnectionLost)) return inDoubt(error.message);

    const { message } = error;
    if (error instanceof NotSent) return unsent(message);
    if (onlyReads(request)) return { message, effect: "refused", wasCanceled: true };

    // The lock stays, so that whoever takes it next follows or stops what is left of this request.
    this.cluster.drop(message);
    throw error;
  }

  private fail(request: Request, fault: Fault, body?: Body): StepFailure {
    const { effect, wasCanceled } = fault;
    const { reason } = this.context.signal;
    const isStopped = wasCanceled && (reason === "cancel" || reason === "hand-back");
    const mayRepeat = effect === "doubt" && apiOf(request) === "_update_by_query";
    const message = `${nameOf(request)}: ${fault.message}${mayRepeat ? `. ${REPEATS}` : ""}`;

    return {
      cause: isStopped ? "stopped" : effect === "busy" ? "lock" : "error",
      message,
      statement: { ...placeOf(request), line: lineOf(fault, request, body) },
      mayHaveCommitted: effect === "doubt",
      progress: fault.progress,
    };
  }
}

function unsent(reason: string): Fault {
  return { message: `it was not sent: ${reason}`, effect: "busy", wasCanceled: true };
}

/** The cluster does not tell what a task waits for, so this goes by the request. */
function describeWait(request: RequestLine): string {
  if (apiOf(request) === "_refresh") return `the cluster to answer ${nameOf(request)}`;

  const conditions = [...request.parameters].filter(([name]) => CONDITION.test(name));
  if (conditions.length === 0) return "";

  return `the cluster to meet ${conditions.map((each) => each.join("=")).join(" and ")}`;
}

/** Without the query, which may hold values. */
function nameOf(request: RequestLine): string {
  return `${request.method} ${formatPath(request).slice(0, MAX_LOGGED_PATH)}`;
}

function lineOf({ item, message }: Fault, request: Request, body?: Body): number {
  if (item !== undefined) return body?.itemLines[item] ?? request.line;

  const place = Number(PLACE_IN_BODY.exec(message)?.[1]);
  const isAboutBody = place > 0 && !takesLines(request) && !worksInBatches(request);

  return isAboutBody && request.body ? request.body.line + place - 1 : request.line;
}
