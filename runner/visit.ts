import { randomUUID } from "node:crypto";
import { setTimeout as delay } from "node:timers/promises";
import type { Engine } from "../gen/rollwright/v1/engine_pb.js";
import { Plan_VersionOrder } from "../gen/rollwright/v1/plan_pb.js";
import type { EngineDriver, Timing } from "./engine.js";
import type { StopReason } from "./job.js";
import { changeOf, MoveRefused, TargetBusy } from "./moving-in/record.js";
import type { Session, SessionContext } from "./session.js";
import { TargetError } from "./target.js";

const LOCK_POLL_MS = 100;
/** Enough to write a row for each of the 10,000 files that a folder may have. */
const WRITE_LIMIT_MS = 300_000;
const READ_LIMIT_MS = 60_000;

type Place = Pick<SessionContext, "target" | "online">;
type Work<Result> = (session: Session) => Promise<Result>;

/**
 * A visit is a short session that belongs to no run, as for a dry run, a baseline or a look at the
 * schema. Whatever goes wrong on the target is a `TargetError`.
 */
export class Visitor {
  constructor(
    private readonly driverOf: (engine: Engine) => Promise<EngineDriver>,
    private readonly timing: Timing,
  ) {}

  /** For a quick read, which gets as long as connecting does. */
  briefly<Result>(place: Place, work: Work<Result>): Promise<Result> {
    return this.visit(place, this.timing.connectMs, work);
  }

  /** For a longer read. */
  withoutLock<Result>(place: Place, work: Work<Result>): Promise<Result> {
    return this.visit(place, READ_LIMIT_MS, work);
  }

  /** For work that writes. It waits for the lock as long as for a connection. */
  underLock<Result>(place: Place, work: Work<Result>): Promise<Result> {
    return this.visit(place, WRITE_LIMIT_MS, async (session) => {
      await waitForLock(session, this.timing.connectMs);
      return work(session);
    });
  }

  private async visit<Result>(place: Place, limitMs: number, work: Work<Result>): Promise<Result> {
    const stop = new AbortController();
    let session: Session | undefined;
    let timer: NodeJS.Timeout | undefined;

    try {
      session = await (await this.driverOf(place.target.engine)).openSession(
        contextOf(place, stop.signal),
      );
      timer = setTimeout(() => stop.abort("lost" satisfies StopReason), limitMs);

      return await work(session);
    } catch (error) {
      if ([TargetError, MoveRefused, TargetBusy].some((kind) => error instanceof kind)) throw error;

      const timeout = `no answer within ${limitMs / 1000} s`;
      throw new TargetError(stop.signal.aborted ? timeout : (error as Error).message, {
        cause: error,
      });
    } finally {
      clearTimeout(timer);
      await session?.release();
    }
  }
}

async function waitForLock(session: Session, limitMs: number): Promise<void> {
  const deadline = performance.now() + limitMs;

  while (!(await session.tryLock())) {
    if (performance.now() > deadline) {
      const holder = (await session.endStaleHolders()) ?? "another session";
      throw new TargetBusy(`a migration is running, in ${holder}. Try again when it has ended`);
    }

    await delay(LOCK_POLL_MS);
  }
}

/** Its identity is its own, so that it takes no session for a stale one, and none takes it. */
function contextOf({ target, online }: Place, signal: AbortSignal): SessionContext {
  const file = { version: "", path: "", sheetSha256: "", checksum: "", repeatable: false };

  return {
    id: { workspace: randomUUID(), run: 1, attempt: 1 },
    target,
    online,
    change: changeOf(file, Plan_VersionOrder.NUMERIC),
    lockGuard: { timeoutMs: 0, retries: 0 },
    signal,
    holdsLease: () => !signal.aborted,
    log: () => undefined,
  };
}
