import { TaskRunLog_Entry_Type } from "../../../gen/rollwright/v1/task_run_pb.js";
import { type HistoryRow, unsettledMarks } from "../../../runner/history/rows.js";
import { isReleased, type OnlineOption } from "../../../runner/job.js";
import type { Statement } from "../../../runner/script.js";
import { placeOf } from "../../../runner/script.js";
import { ConnectionLost, type ScriptVerdict, type StepFailure } from "../../../runner/session.js";
import type { DriverSettings } from "../../kits/open-connection.js";
import { query } from "../connection.js";
import type { MysqlRunnable } from "../script.js";
import { inDoubt } from "../send-statements.js";
import type { WatchedConnection } from "../watched-connection.js";
import { type Alter, EXEMPT } from "./read-alters.js";
import { findReplicaObstacle, warnOfUnwatchedReplicas } from "./replica-lag.js";
import { type FoundTool, findTool, runTool } from "./run-tool.js";
import { rehearseChange } from "./table-change.js";
import { readTableFacts, type TableFacts } from "./table-facts.js";
import type { OnlineTool, ToolJob } from "./tool.js";
import {
  createClaimTable,
  findWhetherSwapped,
  removeLeftovers,
  workTablesOf,
} from "./work-tables.js";

export interface OnlineChange {
  /** Without a failure the statement is applied, even if the job's signal came meanwhile. */
  run(): Promise<StepFailure | undefined>;
}

/** The lock guard's figure, or the script's own. */
const LOCK_WAIT = "SELECT @@session.lock_wait_timeout AS seconds LIMIT 1";

/**
 * Has an outside tool carry out single ALTER statements, on the session that holds the migration
 * lock. To the runner each is a bare step like any other. But it leaves tables on the target that
 * show whether it took effect, and these stay until the history has that outcome.
 */
export class MysqlOnlineChanges {
  /** The marks whose tables are still on the target. */
  private evidence: readonly HistoryRow[] = [];

  constructor(
    private readonly watched: WatchedConnection,
    private readonly settings: DriverSettings,
    private readonly armLockGuard: () => Promise<void>,
  ) {}

  /** Tables are judged only if `isNext`, since otherwise other files will have changed them. */
  async check(
    script: MysqlRunnable,
    done: number,
    option: OnlineOption,
    isNext: boolean,
  ): Promise<ScriptVerdict> {
    const pending = [...(await script.alters())].filter(([index]) => index >= done);
    const tool = await findTool(option, this.settings);

    for (const [index, alter] of pending) {
      const statement = placeOf(script.at(index));
      if (typeof tool === "string")
        return { refusal: { cause: "error", message: tool, statement } };

      let obstacle = await findStatementObstacle(this.watched, tool, alter, option.flags);
      if (!obstacle && isNext && alter.dependsOn < done) {
        const facts = await readTableFacts(this.watched, alter.table.name);
        if (facts || !alter.ifExists)
          obstacle = findTableObstacle(this.watched, tool, alter, facts);
      }
      if (obstacle) return { refusal: refusalOf(tool, alter, obstacle, statement) };
    }

    const tables = [...new Set(pending.map(([, { table }]) => table.name))];
    if (tables.length === 0 || typeof tool === "string") return {};

    return { note: `${tool.program} alters ${tables.join(", ")}` };
  }

  /** Comes just before `mark` is written. Undefined for a statement that runs as usual. */
  async prepare(
    script: MysqlRunnable,
    index: number,
    option: OnlineOption,
    mark: HistoryRow,
  ): Promise<OnlineChange | StepFailure | undefined> {
    const { watched } = this;
    const alter = (await script.alters()).get(index);
    if (!alter) return undefined;

    const statement = placeOf(script.at(index));
    const tool = await findTool(option, this.settings);
    if (typeof tool === "string") return { cause: "error", message: tool, statement };

    const facts = await readTableFacts(watched, alter.table.name);
    if (!facts && alter.ifExists) return undefined;

    const refuse = (why: string): StepFailure => refusalOf(tool, alter, why, statement);
    const obstacle =
      findTableObstacle(watched, tool, alter, facts) ??
      (await findReplicaObstacle(watched, this.settings));
    if (!facts || obstacle) return refuse(obstacle ?? "");

    const tables = workTablesOf(mark);
    const change = await rehearseChange(watched, alter, facts, tables);
    if (typeof change === "string") return refuse(change);

    const unsafe = tool.findChangeObstacle?.(change);
    if (unsafe) return refuse(unsafe);

    const [wait] = await query(watched, LOCK_WAIT);
    const lockWaitSeconds = Math.max(Number(wait?.seconds), 1);
    const job = { watched, alter, change, tables, flags: option.flags, lockWaitSeconds };

    await createClaimTable(watched, tables, alter.table.name, facts.digest);
    this.evidence = [...this.evidence, mark];

    return { run: () => this.run(tool, job, statement).catch(askForRecovery) };
  }

  /** A run without the option does this too, since an earlier run may have had it. */
  async recover(history: readonly HistoryRow[], mark?: HistoryRow): Promise<boolean | undefined> {
    const { online, log } = this.watched.context;
    const unsettled = unsettledMarks(history);
    if (!online && unsettled.length === 0) return undefined;

    if (mark) await this.armLockGuard();
    const swapped = mark && (await findWhetherSwapped(this.watched, workTablesOf(mark)));

    if (swapped !== undefined) {
      const message = `The interrupted online change at line ${mark?.inFlight?.line} ${swapped ? "had" : "had not"} swapped its table`;
      log({ type: TaskRunLog_Entry_Type.INFO, message });
    }

    await this.cleanUp(unsettled);
    return swapped;
  }

  /** Removes the tables of a mark once the history has a later row about its change. */
  async noteRecorded(row: HistoryRow): Promise<void> {
    const unsettled = this.evidence.filter((mark) => unsettledMarks([mark, row]).includes(mark));
    if (unsettled.length < this.evidence.length) await this.cleanUp(unsettled);
  }

  /** What is left over changes no outcome, so a failure to remove it is only logged. */
  private async cleanUp(unsettled: readonly HistoryRow[]): Promise<void> {
    const { watched } = this;
    this.evidence = unsettled;

    try {
      const kept = await removeLeftovers(watched, unsettled.map(workTablesOf), this.armLockGuard);
      this.evidence = unsettled.filter((mark) => kept.has(workTablesOf(mark).stem));
    } catch (error) {
      if (error instanceof ConnectionLost || isReleased(watched.context)) throw error;

      watched.context.log({ type: TaskRunLog_Entry_Type.ERROR, message: (error as Error).message });
    }
  }

  /** Whatever the tool says, it is the target that tells whether the table was altered. */
  private async run(
    tool: FoundTool,
    job: ToolJob,
    statement: Statement,
  ): Promise<StepFailure | undefined> {
    const { log, signal } = this.watched.context;
    const { name } = job.alter.table;
    const message = `Altering ${name} through ${tool.program}`;
    log({ type: TaskRunLog_Entry_Type.INFO, message, statement });
    await warnOfUnwatchedReplicas(this.watched, statement);

    const { failure, wasAllowedToSwap } = await runTool(tool, job, this.settings);
    const reason = failure ?? (await tool.finish?.(job));
    const swapped = await findWhetherSwapped(this.watched, job.tables);

    if (swapped) {
      const done = `ALTER: the altered copy of ${name} was swapped in`;
      log({ type: TaskRunLog_Entry_Type.STATEMENT, message: done, statement });
      return undefined;
    }

    const failed: StepFailure = {
      cause: signal.aborted ? "stopped" : "error",
      message: reason ?? `${tool.program} reported success, but swapped no table in`,
      statement,
    };

    // Unless we left the swap to the tool, we know that there was none, whoever else changed the table.
    const isSure = swapped === false || !wasAllowedToSwap;
    return isSure
      ? failed
      : inDoubt(failed, `The table ${name} has changed since the tool started`);
  }
}

/** The tool's triggers would go on slowing every write to the table. */
function askForRecovery(error: unknown): never {
  if (error instanceof ConnectionLost) error.needsRecovery = true;
  throw error;
}

function refusalOf(tool: FoundTool, alter: Alter, why: string, statement: Statement): StepFailure {
  const message = `${tool.program} cannot alter ${alter.table.name}: ${why}`;

  return { cause: "error", message, statement };
}

/** Neither tool escapes these wherever it writes a table's name into SQL. */
const UNSAFE_IN_TABLE = /['"`\\?\p{Cc}]/u;
const OWN_TABLE = /^_rollwright_/i;

/** Why the tool cannot carry out this statement here, whatever the table is like. */
async function findStatementObstacle(
  watched: WatchedConnection,
  tool: OnlineTool,
  alter: Alter,
  flags: readonly string[],
): Promise<string | undefined> {
  const { database = watched.context.target.database, name } = alter.table;

  if (database !== watched.context.target.database) {
    return "the table is in another database, which this one's migration lock does not cover";
  }
  if (OWN_TABLE.test(name)) return "the table is Rollwright's own";
  if (UNSAFE_IN_TABLE.test(name)) {
    return "it cannot be given a table whose name has a quote, a backslash or a question mark";
  }
  return alter.obstacle ?? tool.findObstacle(watched, alter, flags);
}

function findTableObstacle(
  watched: WatchedConnection,
  tool: OnlineTool,
  alter: Alter,
  facts: TableFacts | undefined,
): string | undefined {
  if (!facts) return "there is no such table";

  const { type, uniqueKeys, checks, triggers, children } = facts;
  if (type !== "BASE TABLE") return `it is not a plain table (its type is ${type})`;
  if (!uniqueKeys.some((key) => key.identifiesRows)) {
    return "the table has neither a primary key nor a unique key on NOT NULL columns. Add one first, with LOCK=NONE";
  }
  if (triggers.length > 0) {
    const names = triggers.map(({ name }) => name).join(", ");
    return `the table has triggers (${names}), which its copy would lack. ${EXEMPT}`;
  }
  if (children.length > 0) {
    return `foreign keys of ${children.join(", ")} refer to the table, and would not move to its copy. ${EXEMPT}`;
  }

  const renaming = watched.facts.server.isMariadb ? undefined : findCheckObstacle(alter, checks);
  return renaming ?? tool.findTableObstacle?.(facts);
}

/**
 * On MySQL no two checks in a database share a name, and only a blocking copy can rename one. So
 * the copy's checks are numbered afresh, in the alphabetical order of their names.
 */
function findCheckObstacle({ table }: Alter, checks: readonly string[]): string | undefined {
  const renamed = checks.toSorted().filter((name, at) => name !== `${table.name}_chk_${at + 1}`);
  if (renamed.length === 0) return undefined;

  return `the copy cannot keep the names of the table's checks (${renamed.join(", ")}). Drop them first, with LOCK=NONE, and add them again in this statement. Or add LOCK=NONE to this one, to run it as written`;
}
