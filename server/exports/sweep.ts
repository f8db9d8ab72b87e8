import { deleteExpiredExports } from "../../store/exports/delete-expired.js";
import type { Dependencies } from "../dependencies.js";

const SWEEP_MS = 10 * 60_000;

/** Deletes expired exports now and then, until the server stops. */
export function sweepExports({ store, logger, stopping }: Dependencies): void {
  const timer = setInterval(() => {
    deleteExpiredExports(store.db).catch((error: unknown) =>
      logger.warn({ err: error }, "expired exports could not be deleted; trying again later"),
    );
  }, SWEEP_MS);

  stopping.addEventListener("abort", () => clearInterval(timer));
}
