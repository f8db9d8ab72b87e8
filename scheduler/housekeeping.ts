import { setTimeout } from "node:timers/promises";
import type { Logger } from "pino";
import { deleteOldAuditEntries } from "../store/audit-log.js";
import type { Db } from "../store/connection/connect.js";
import { deleteExpiredExports } from "../store/export-results.js";
import { deleteOldRunLogs } from "../store/rollouts/run-logs.js";

const INTERVAL_MS = 10 * 60_000;

/** Between batches, so that years of rows do not compete with rollouts. */
const PAUSE_MS = 100;

interface HousekeepingOptions {
  readonly db: Db;
  readonly logger: Logger;
  readonly stopping: AbortSignal;
  /** For both, 0 keeps for ever. */
  readonly runLogRetentionDays: number;
  readonly auditRetentionDays: number;
}

/** Deletes what has outlived its retention, now and at intervals, until `stopping` aborts. */
export function startHousekeeping(options: HousekeepingOptions): void {
  const { db, logger, stopping, runLogRetentionDays, auditRetentionDays } = options;
  const chores = {
    "expired exports": () => deleteExpiredExports(db),
    "old run logs": () => inBatches(deleteOldRunLogs, runLogRetentionDays),
    "old audit entries": () => inBatches(deleteOldAuditEntries, auditRetentionDays),
  };

  function rest(ms: number): Promise<void> {
    return setTimeout(ms, undefined, { signal: stopping, ref: false }).catch(() => undefined);
  }

  async function inBatches(deleteOld: typeof deleteOldRunLogs, days: number): Promise<void> {
    if (days === 0) return;

    for await (const _ of deleteOld(db, days)) {
      await rest(PAUSE_MS);
      if (stopping.aborted) return;
    }
  }

  async function keepHouse(): Promise<void> {
    for (;;) {
      for (const [subject, chore] of Object.entries(chores)) {
        if (stopping.aborted) return;

        await chore().catch((err: unknown) => {
          if (stopping.aborted) return;
          logger.warn({ err }, `${subject} could not be deleted; trying again later`);
        });
      }

      await rest(INTERVAL_MS);
    }
  }

  void keepHouse();
}
