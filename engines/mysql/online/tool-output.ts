import { TaskRunLog_Entry_Type } from "../../../gen/rollwright/v1/task_run_pb.js";
import type { OnlineTool, Reading, ToolJob } from "./tool.js";

const PROGRESS_MS = 4_500;
const KEPT_LINES = 8;
const LINE_LENGTH = 400;
/** Hiding a shorter password would garble the text, and so give it away. */
const SHORTEST_HIDDEN = 6;
/** In multiples of the time that a connection may be silent: by default, 1 and 10 minutes. */
const WARN_AFTER = 3;
const GIVE_UP_AFTER = 30;

/** Logs what a running tool prints, and tells from it whether the tool is getting anywhere. */
export class ToolOutput {
  /** How many of its latest reports in a row have said that it is ready to swap. */
  readyReports = 0;

  private readonly remarks: string[] = [];
  private cause?: string;
  private fatalLine?: string;
  private position?: string;
  private nextProgress = 0;
  /** Its last report, if that said that it waits on purpose. */
  private ownWait?: string;
  private movedAt = performance.now();
  /** When it last moved, or had a reason not to. */
  private excusedAt = performance.now();
  private hasWarned = false;

  constructor(
    private readonly tool: OnlineTool,
    private readonly job: ToolJob,
    private readonly silenceMs: number,
  ) {}

  add(printed: string): void {
    const { target, log } = this.job.watched.context;
    const { password } = target.dataSource;
    const line = (password.length < SHORTEST_HIDDEN ? printed : printed.replaceAll(password, "***"))
      .replace(/\p{Cc}/gu, " ")
      .trim();
    if (line === "") return;

    const reading = this.tool.read(line);
    const text = (reading.text ?? line).slice(0, LINE_LENGTH);
    this.note(reading, text);

    if (reading.kind === "noise") return;
    if (reading.kind === "progress") {
      if (performance.now() < this.nextProgress) return;
      this.nextProgress = performance.now() + PROGRESS_MS;
    }
    log({ type: TaskRunLog_Entry_Type.INFO, message: `${this.tool.program}: ${text}` });
  }

  private note(reading: Reading, text: string): void {
    const { kind, position = this.position } = reading;

    if (position !== this.position) {
      this.position = position;
      this.ownWait = undefined;
      this.noteMovement();
    }
    if (kind === "progress") {
      this.ownWait = reading.isWaiting ? text : undefined;
      this.readyReports = reading.isReady ? this.readyReports + 1 : 0;
    }
    if (kind === "remark" && this.remarks.push(text) > KEPT_LINES) this.remarks.shift();
    if (reading.isFatal) this.fatalLine = text;
    this.cause = reading.cause?.slice(0, LINE_LENGTH) ?? this.cause;
  }

  private noteMovement(): void {
    this.movedAt = this.excusedAt = performance.now();
    this.hasWarned = false;
  }

  /** For after work of our own that the tool had to wait for. */
  restartClocks(): void {
    this.readyReports = 0;
    this.noteMovement();
  }

  /** Why the tool has to be stopped, if it has. `ourWait` says why we keep it paused, if we do. */
  findTrouble(ourWait: string | undefined): string | undefined {
    if (this.fatalLine) return this.explain(undefined);

    const { program } = this.tool;
    const now = performance.now();
    const wait = ourWait ?? this.ownWait;
    const seconds = Math.round((now - this.movedAt) / 1_000);
    const stalled = `${program} has made no progress for ${seconds} s`;

    if (wait) this.excusedAt = now;
    if (ourWait) this.readyReports = 0;

    if (!this.hasWarned && now - this.movedAt > WARN_AFTER * this.silenceMs) {
      const message = wait ? `${stalled}, and is waiting: ${wait}` : stalled;
      this.job.watched.context.log({
        type: TaskRunLog_Entry_Type.NOTICE,
        message,
        isWarning: true,
      });
      this.hasWarned = true;
    }

    const limit = GIVE_UP_AFTER * this.silenceMs + this.tool.longestRestSeconds(this.job) * 1_000;
    return now - this.excusedAt > limit
      ? [`${stalled}, so it was stopped`, ...this.remarks.slice(-1)].join(". It last said: ")
      : undefined;
  }

  /** Why the tool failed, if it did. `failure` is how its process ended. */
  explain(failure: string | undefined): string | undefined {
    const { program } = this.tool;
    const { alter, tables } = this.job;

    if (this.fatalLine) {
      return `${program} would have changed values: ${this.fatalLine}. Make the values fit first`;
    }
    if (failure && this.cause) {
      return `${program} failed: ${this.cause.replaceAll(tables.shadow, () => alter.table.name)}`;
    }
    return failure && [`${program} ${failure}`, this.remarks.join(" ")].filter(Boolean).join(": ");
  }
}
