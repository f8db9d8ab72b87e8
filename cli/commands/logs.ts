import { timestampDate } from "@bufbuild/protobuf/wkt";
import type { Command } from "commander";
import {
  paginate,
  type RollwrightClient,
  type Task,
  type TaskRun,
  TaskRun_Status,
  type TaskRunLog_Entry,
  TaskRunLog_Entry_Type,
  TaskRunLog_EntrySchema,
  TaskRunSchema,
} from "../../client/index.js";
import { targetLabel } from "../../client/names.js";
import type { Context, TaskOptions } from "../command.js";
import { addTaskOptions, ROLLOUT_HELP } from "../command.js";
import { connect } from "../connect.js";
import { parseRollout } from "../names.js";
import { isNarrowed, selectTasks } from "../rollouts/select-tasks.js";
import { fileOf, statusOf } from "../rollouts/wording.js";
import { count, formatTime, jsonOf } from "../terminal/format.js";
import { type Line, linesOf, styled } from "../terminal/text.js";
import { parseLimit } from "../values.js";

/** The first of these that any task has is shown. The empty one stands for all tasks. */
const PREFERRED = [[TaskRun_Status.FAILED, TaskRun_Status.RUNNING], [TaskRun_Status.CANCELED], []];
const TYPE_WIDTH = 9;
const CONTINUATION = " ".repeat(27);

interface LogsOptions extends TaskOptions {
  limit: number;
}

interface RunLog {
  task: Task;
  run: TaskRun;
  entries: TaskRunLog_Entry[];
}

export function declare(command: Command, context: Context): void {
  addTaskOptions(command)
    .argument("<rollout>", ROLLOUT_HELP)
    .option("--limit <number>", "maximum tasks to show", parseLimit, 20)
    .addHelpText(
      "after",
      "\nShows the failed and running tasks. If there are none, shows the canceled ones, or else all tasks.",
    )
    .action((rollout, options) => logs(context, rollout, options));
}

async function logs(
  { output, env }: Context,
  rollout: string,
  options: LogsOptions,
): Promise<void> {
  const name = parseRollout(rollout, options.project);
  const client = await connect(env);

  // One more than the limit shows whether any were left out.
  const selection = { ...options, limit: options.limit + 1 };
  let tasks: Task[] = [];

  for (const statuses of isNarrowed(options) ? [[]] : PREFERRED) {
    tasks = await selectTasks(client, name, { ...selection, statuses });
    if (tasks.length > 0) break;
  }

  const runLogs: RunLog[] = [];
  for (const task of tasks.slice(0, options.limit)) runLogs.push(...(await readLogs(client, task)));

  output.result(
    { runs: runLogs.map(runJson) },
    runLogs.length > 0 ? runLogs.flatMap(runLines).slice(1) : ["No matching task has run."],
  );

  if (tasks.length > options.limit) {
    const shown = count(options.limit, "task");
    output.note("", `Showing only ${shown}. Use --target, --version or --limit for others.`);
  }
}

async function readLogs(client: RollwrightClient, task: Task): Promise<RunLog[]> {
  const runs = paginate(
    (pageToken) => client.rollouts.listTaskRuns({ parent: task.name, pageToken }),
    (page) => page.taskRuns,
  );
  const runLogs: RunLog[] = [];

  for await (const run of runs) {
    const { entries } = await client.rollouts.getTaskRunLog({ parent: run.name });
    runLogs.push({ task, run, entries });
  }

  return runLogs;
}

function runJson({ task, run, entries }: RunLog): object {
  return {
    target: task.target,
    file: fileOf(task),
    version: task.version,
    run: jsonOf(TaskRunSchema, run),
    entries: entries.map((entry) => jsonOf(TaskRunLog_EntrySchema, entry)),
  };
}

function runLines({ task, run, entries }: RunLog): Line[] {
  const heading = [
    styled("bold", `${fileOf(task)} on ${targetLabel(task.target)}: `),
    statusOf(run),
    styled("dim", `  ${formatTime(run.startTime ?? run.createTime)}`),
  ];
  const cause = run.schedulerInfo?.waitingCause?.message;

  return ["", heading, ...entries.flatMap(entryLines), ...(cause ? linesOf(cause, "  ") : [])];
}

function entryLines({ time, type, message, statement }: TaskRunLog_Entry): Line[] {
  const clock = time ? timestampDate(time).toISOString().slice(11, 23) : "";
  const kind = (TaskRunLog_Entry_Type[type] ?? "").toLowerCase().padEnd(TYPE_WIDTH);
  const place = type === TaskRunLog_Entry_Type.END || !statement ? "" : `line ${statement.line}: `;
  const [first = "", ...rest] = linesOf(place + message, "", CONTINUATION);

  const style = type === TaskRunLog_Entry_Type.ERROR ? "red" : "dim";
  return [[styled("dim", `  ${clock}  `), styled(style, kind), `  ${first}`], ...rest];
}
