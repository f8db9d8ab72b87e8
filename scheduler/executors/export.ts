import { DataSource_Type } from "../../gen/rollwright/v1/instance_pb.js";
import type { ExportJob } from "../../runner/export/job.js";
import { ScriptError } from "../../runner/script.js";
import { type Source, TargetError } from "../../runner/target.js";
import {
  appendChunk,
  discardAttempts,
  KEPT_DAYS,
  readExportedBytes,
} from "../../store/export-results.js";
import { adminSource, type InstanceRecord } from "../../store/instances/read-instances.js";
import { sheetHash } from "../../store/resource-names.js";
import type { ClaimedRun, Ending } from "../../store/scheduling/round.js";
import { loadSheet } from "../../store/sheets/sheet-store.js";
import { createRunLoader, type Executor, type ExecutorOptions } from "../executor.js";

const MIB = 2 ** 20;
const LIMITS = { databaseMib: 1024, rolloutMib: 4096 };

class Superseded extends Error {}

/** Every attempt reads from the start and stores under its own number, so none can mix with another. */
export function createExportExecutor(
  { store, runner, replica }: ExecutorOptions,
  limits = LIMITS,
): Executor {
  const { db } = store;
  const load = createRunLoader(store);

  function createWriter(run: ClaimedRun): ExportJob["write"] {
    let position = 0;
    let bytes = 0;

    return async (columns, content) => {
      bytes += content.length;
      if (bytes > limits.databaseMib * MIB) throw tooLarge(limits.databaseMib, "one database");

      // Most results are one small chunk, and do not pay for a sum over all the others.
      if (position > 0 && (await readExportedBytes(db, run.planId)) > limits.rolloutMib * MIB) {
        throw tooLarge(limits.rolloutMib, "one rollout");
      }

      const chunk = { position: position++, columns, content };
      if (!(await appendChunk(db, replica, run, chunk))) throw new Superseded();
    };
  }

  return async (run, context) => {
    const { signal } = context;
    const { plan, instance, giveUp } = await load(run, context);
    const config = plan.specs[run.spec]?.config;
    if (config?.case !== "exportDataConfig") throw new Error(`run ${run.id} exports nothing`);
    if (run.attempt > 1) await discardAttempts(db, run.id, run.attempt - 1);

    if (giveUp) return withoutRows(giveUp.status, giveUp.reason);

    try {
      const rows = await runner.exportRows({
        id: { workspace: store.workspaceId, run: run.id, attempt: run.attempt },
        target: { ...readingSource(instance), database: run.database },
        content: await loadSheet(store.sheets, sheetHash(config.value.sheet)),
        signal,
        write: createWriter(run),
      });

      const detail = `Exported ${rows} ${rows === 1 ? "row" : "rows"}, kept for ${KEPT_DAYS} days.`;
      return { status: "DONE", outcome: "APPLIED", detail };
    } catch (error) {
      await discardAttempts(db, run.id, run.attempt);

      if (error instanceof Superseded || !context.holdsLease()) return "released";
      if (signal.reason === "cancel") return withoutRows("CANCELED", "canceled");
      if (signal.aborted) return "released";
      if (!(error instanceof TargetError || error instanceof ScriptError)) throw error;

      return withoutRows("FAILED", error.message);
    }
  };
}

function readingSource(instance: InstanceRecord): Source {
  const dataSource = instance.dataSources.find(({ type }) => type === DataSource_Type.READ_ONLY);
  return dataSource ? { engine: instance.engine, dataSource } : adminSource(instance);
}

function tooLarge(mebibytes: number, scope: string): TargetError {
  return new TargetError(
    `the result is over the limit of ${mebibytes} MiB for ${scope}: select fewer rows or columns`,
  );
}

function withoutRows(status: Ending["status"], reason: string): Ending {
  const detail = `${reason.replace(/\.$/, "")}; nothing was exported`;
  return { status, outcome: "NOTHING_APPLIED", detail };
}
