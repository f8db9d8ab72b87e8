import type { Sender } from "../postgres/connection.js";
import { SERIALIZATION_FAILURE } from "./error-codes.js";

/** Sent from v26.1 on, once the statement has committed. Of several jobs, none is ours to pick. */
const ONE_JOB = /^NOTICE: waiting for job\(s\) to complete: (\d+)(?:\n|$)/;

const LEFT_RUNNING =
  "A job that it started goes on by itself: see SHOW JOBS, and wait for it or use CANCEL JOB";

/**
 * The job that one request started. Only the server's notice identifies it: the list of jobs names
 * no session, and the same text there may be somebody else's statement.
 */
export class OwnJob {
  /** The server took the request to cancel it, which it carries out in its own time. */
  isCanceling = false;
  private id?: string;
  private wasRefused = false;

  constructor(private readonly undoesCleanly: boolean) {}

  hear(notice: string): void {
    this.id ??= ONE_JOB.exec(notice)?.[1];
  }

  /** Asks once for an answer. A job that is past the point of no return is refused. */
  async cancel(sender: Sender): Promise<void> {
    if (!this.undoesCleanly || !this.id || this.isCanceling || this.wasRefused) return;

    const { error } = await sender.send({ text: Buffer.from(`CANCEL JOB ${this.id}`) });
    this.isCanceling = !error;
    this.wasRefused = error !== undefined && error.code !== SERIALIZATION_FAILURE;
  }

  /** What a person should do if the outcome is unknown. */
  get advice(): string {
    return this.isCanceling
      ? `Its job is being canceled. Once SHOW JOB ${this.id} says canceled, nothing of the statement is applied`
      : LEFT_RUNNING;
  }
}
