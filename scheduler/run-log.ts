import type { JsonObject, JsonValue } from "@bufbuild/protobuf";
import { TaskRunLog_Entry_Type as Type } from "../gen/rollwright/v1/task_run_pb.js";
import type { LogEntry } from "../runner/job.js";
import type { Warning } from "../store/scheduling/round.js";

const FIRST_ENTRIES = 300;
const LAST_ENTRIES = 200;
/** Between the first and the last, this many entries that are not routine are kept. */
const NOTABLE_ENTRIES = 200;
const MESSAGE_LENGTH = 2000;
const MAX_WARNINGS = 100;

interface Kept {
  readonly entry: LogEntry;
  readonly time: number;
  readonly index: number;
}

/** One attempt's log. Its size and the cost of an entry do not grow with the script. */
export interface RunLog {
  add(entry: LogEntry): void;
  /** The first entries that are warnings. They are stored apart, and outlast the log. */
  readonly warnings: readonly Warning[];
  /** How many entries were ever added. */
  size(): number;
  /** Each TaskRunLog.Entry in protobuf's JSON form. */
  toJson(): JsonValue[];
}

export function createRunLog(): RunLog {
  const kept: Kept[] = [];
  const last: Kept[] = [];
  const warnings: Warning[] = [];
  let size = 0;

  return {
    warnings,
    size: () => size,

    add(entry) {
      const item = { entry: shorten(entry), time: Date.now(), index: size++ };
      if (entry.isWarning && warnings.length < MAX_WARNINGS) {
        warnings.push({ line: entry.statement?.line ?? 0, message: item.entry.message });
      }

      if (item.index < FIRST_ENTRIES) {
        kept.push(item);
        return;
      }

      const slot = (item.index - FIRST_ENTRIES) % LAST_ENTRIES;
      const displaced = last[slot];
      last[slot] = item;
      if (displaced && isNotable(displaced) && kept.length < FIRST_ENTRIES + NOTABLE_ENTRIES) {
        kept.push(displaced);
      }
    },

    toJson() {
      const entries: JsonValue[] = [];
      let expected = 0;

      for (const { entry, time, index } of [...kept, ...last].sort((a, b) => a.index - b.index)) {
        if (index > expected) {
          const message = `${index - expected} entries left out`;
          entries.push(entryToJson({ type: Type.OMITTED, message }, time));
        }
        entries.push(entryToJson(entry, time));
        expected = index + 1;
      }
      return entries;
    },
  };
}

function isNotable({ entry }: Kept): boolean {
  return entry.type !== Type.STATEMENT && entry.type !== Type.COMMIT;
}

function shorten(entry: LogEntry): LogEntry {
  if (entry.message.length <= MESSAGE_LENGTH) return entry;
  return { ...entry, message: `${entry.message.slice(0, MESSAGE_LENGTH)}…` };
}

/** Written out by hand because reflection costs more than the statement that it describes. */
function entryToJson({ type, message, statement, rows }: LogEntry, time: number): JsonObject {
  const json: JsonObject = { time: new Date(time).toISOString(), type, message };
  if (statement) {
    json.statement = { start: statement.start, end: statement.end, line: statement.line };
  }
  if (rows !== undefined) json.rows = rows;
  return json;
}
