import { CreationRefused } from "../../runner/engine.js";
import { TargetError } from "../../runner/target.js";
import { markPresent } from "../../store/databases/databases.js";
import { adminSource } from "../../store/instances/read-instances.js";
import { createRunLoader, type Executor, type ExecutorOptions } from "../executor.js";

const RETRY_ADVICE = "outcome unknown, and a retry creates it only if it does not exist";

/** Looks before it creates, so a takeover or a retry is safe whatever came before. */
export function createCreateExecutor({ store, runner }: ExecutorOptions): Executor {
  const load = createRunLoader(store);

  return async (run, context) => {
    const { plan, instance, giveUp } = await load(run, context);
    const config = plan.specs[run.spec]?.config;
    if (config?.case !== "createDatabaseConfig") throw new Error(`run ${run.id} creates nothing`);

    let wasSent = false;

    function mayProceed(): boolean {
      wasSent = !giveUp && !context.signal.aborted && context.holdsLease();
      return wasSent;
    }

    try {
      const wanted = { ...config.value, mayProceed };
      const isNew = await runner.createDatabase(adminSource(instance), wanted);
      await markPresent(store.db, run.instanceId, run.database);

      return isNew
        ? { status: "DONE", outcome: "APPLIED", detail: "The database was created." }
        : { status: "DONE", outcome: "ALREADY_APPLIED", detail: "The database already exists." };
    } catch (error) {
      if (!(error instanceof TargetError)) throw error;

      const isCanceled = context.signal.reason === "cancel";
      if (!context.holdsLease() || (context.signal.aborted && !isCanceled)) return "released";

      const status = giveUp?.status ?? (isCanceled ? "CANCELED" : "FAILED");
      const reason = (giveUp?.reason ?? error.message).replace(/\.$/, "");

      // An earlier attempt's statement may still be under way, where it cannot be seen yet.
      return run.attempt === 1 && (error instanceof CreationRefused || !wasSent)
        ? { status, outcome: "NOTHING_APPLIED", detail: `${reason}; the database was not created` }
        : { status, outcome: "UNKNOWN", detail: `${reason}; ${RETRY_ADVICE}` };
    }
  };
}
