import { randomUUID } from "node:crypto";
import type { Timing } from "../../runner/engine.js";
import { ConnectionLost, type SessionContext } from "../../runner/session.js";

/** A lock is taken for abandoned after it was seen unrenewed for this many `silenceMs`… */
const SILENCES_WATCHED = 3;
/** …or at first sight, if it is older than any two clocks should differ. */
const OBVIOUSLY_ABANDONED_MS = 10 * 60_000;

const VANISHED =
  "Rollwright's lock vanished from this database during the run. It was deleted, or another migration considered it abandoned. A script must not change the lock or the history";

/** Who has a lock. It is stored on targets, so its fields stay as they are. */
export interface Holder {
  /** A UUID of one session. */
  readonly token: string;
  readonly workspace: string;
  readonly task: string;
  readonly run: number;
  readonly attempt: number;
  /** Whatever the engine needs to find this session's work on the server. */
  readonly session: string;
  /** In epoch milliseconds, by the holder's clock. */
  readonly renewed: number;
}

export interface StoredLock {
  readonly holder: Holder;
  /** Differs after every write. */
  readonly revision: string;
}

/** How an engine stores the one lock of a target. Each write is durable before it resolves. */
export interface LockStore {
  read(): Promise<StoredLock | undefined>;
  /**
   * Stores `holder` if the stored lock is still `over`, or without `over` if there is none. It
   * creates the table or index if need be. Undefined if another write came first.
   */
  write(holder: Holder, over?: StoredLock): Promise<StoredLock | undefined>;
  /** Removes the stored lock if it is still `lock`. */
  remove(lock: StoredLock): Promise<void>;
  /**
   * Stops what a holder has under way on the server, as far as the account may. False while some of
   * it is seen to go on: a person must not be asked about a command, and send it again, before it ends.
   */
  endSession(holder: Holder): Promise<boolean>;
}

/**
 * Whether a holder can have no living owner, being an earlier connection of this attempt, an earlier
 * attempt of this run or an earlier run of this task. Another task's may be alive, since one
 * database can be registered twice.
 */
function isStale(holder: Holder, { id, change }: Pick<SessionContext, "id" | "change">): boolean {
  if (holder.workspace !== id.workspace || holder.task !== change.task) return false;

  return holder.run < id.run || (holder.run === id.run && holder.attempt <= id.attempt);
}

function describeHolder({ task, run }: Holder): string {
  return task === "" ? "another Rollwright command" : `run ${run} of ${task}`;
}

/**
 * The migration lock of a target that has none which dies with a session: a record that its holder
 * keeps renewing. Clocks only decide when it may be taken away. Safety rests on `confirm`, which a
 * holder calls after it has written to the history, while a successor takes the lock before it
 * reads the history. So either the successor sees that write, or the holder learns of its loss.
 */
export class LeasedLock {
  /** Identifies this holder. An engine with transactions can make a write depend on it. */
  readonly token = randomUUID();

  private held?: StoredLock;
  private other?: { readonly lock: StoredLock; readonly since: number };
  /** A lock that is free to take once its holder's last command has ended. */
  private lingering?: StoredLock;
  private renewal?: NodeJS.Timeout;
  private turn: Promise<unknown> = Promise.resolve();

  constructor(
    private readonly store: LockStore,
    private readonly context: Pick<SessionContext, "id" | "change" | "holdsLease">,
    private readonly timing: Timing,
    /** A function, if the name can change while the lock is held. */
    private readonly session: string | (() => string),
  ) {}

  async tryLock(): Promise<boolean> {
    const found = await this.store.read();

    if (found && !this.mayTakeFrom(found)) return false;

    this.lingering = found && !(await this.store.endSession(found.holder)) ? found : undefined;
    if (this.lingering) return false;

    this.held = await this.store.write(this.holder(), found);
    if (this.held) this.renewLater();

    return this.held !== undefined;
  }

  /** Whom the last try found in its way. */
  describeOther(): string | undefined {
    if (this.other) return describeHolder(this.other.lock.holder);

    return (
      this.lingering && `${describeHolder(this.lingering.holder)}, whose last command has not ended`
    );
  }

  /** Renews the lock, and throws unless this session has had it without a break. */
  confirm(): Promise<void> {
    return this.inTurn(async () => {
      if (!this.held) throw new Error("the lock was confirmed before it was taken");

      // A second try, since the reply to an earlier renewal may have been lost.
      this.held =
        (await this.store.write(this.holder(), this.held)) ??
        (await this.store.write(this.holder(), await this.findOwn())) ??
        taken();
    });
  }

  /** Never rejects: a lock that stays behind is taken over like that of a dead replica. */
  release(): Promise<void> {
    clearTimeout(this.renewal);
    this.renewal = undefined;

    return this.inTurn(async () => {
      const { held } = this;
      this.held = undefined;
      if (held) await this.store.remove(held);
    }).catch(() => undefined);
  }

  private async findOwn(): Promise<StoredLock> {
    const found = await this.store.read();

    // Not a lost connection: the history may be gone too, and starting over would repeat the script.
    if (!found) throw new Error(VANISHED);

    return found.holder.token === this.token ? found : taken();
  }

  private mayTakeFrom(lock: StoredLock): boolean {
    const now = performance.now();
    const since = this.other?.lock.revision === lock.revision ? this.other.since : now;
    const isFree =
      lock.revision === this.lingering?.revision ||
      isStale(lock.holder, this.context) ||
      now - since > SILENCES_WATCHED * this.timing.silenceMs ||
      Date.now() - lock.holder.renewed > OBVIOUSLY_ABANDONED_MS;

    this.other = isFree ? undefined : { lock, since };
    return isFree;
  }

  private renewLater(): void {
    this.renewal = setTimeout(async () => {
      // A failure shows again at the next `confirm`, where somebody can act on it.
      if (this.context.holdsLease()) await this.confirm().catch(() => undefined);
      if (this.renewal) this.renewLater();
    }, this.timing.probeMs).unref();
  }

  private inTurn(work: () => Promise<void>): Promise<void> {
    const done = this.turn.then(work);
    this.turn = done.catch(() => undefined);

    return done;
  }

  private holder(): Holder {
    const { id, change } = this.context;
    const session = typeof this.session === "string" ? this.session : this.session();

    return { token: this.token, ...id, task: change.task, session, renewed: Date.now() };
  }
}

function taken(): never {
  throw new ConnectionLost("another migration took this database's lock");
}
