import { timestampMs } from "@bufbuild/protobuf/wkt";
import {
  type RollwrightClient,
  TaskRunLog_Entry_Type,
  type TaskRunSession_Session,
} from "../../client/index.js";
import { count, formatDuration } from "../terminal/format.js";

const MOST_BLOCKERS = 3;
const QUOTED_QUERY_LENGTH = 80;

/** A target that does not answer must not hold up the rest of the status. */
const CALL_OPTIONS = { timeoutMs: 3_000 };

/** Something that keeps a running change from getting on. */
export interface Obstacle {
  /** The same for as long as the obstacle is, while `text` follows the clock. */
  key: string;
  text: string;
}

/** Who blocks a run on its target or, between two tries, what its log gives as the reason. */
export async function findObstacles(client: RollwrightClient, run: string): Promise<Obstacle[]> {
  const view = await client.rollouts
    .getTaskRunSession({ parent: run }, CALL_OPTIONS)
    .catch(() => undefined);

  // With no view the run has just ended, or its target is away, which the log will say.
  if (view?.session?.state !== "active") return readPause(client, run);

  const blockers = view.blockingSessions;
  const named = blockers.slice(0, MOST_BLOCKERS).map((session) => ({
    key: `${run}/${session.id}`,
    text: `Blocked by ${describeSession(session)}`,
  }));
  const hidden = blockers.length - named.length;

  return hidden > 0
    ? [...named, { key: `${run}/others`, text: `…and ${count(hidden, "other session")}` }]
    : named;
}

async function readPause(client: RollwrightClient, run: string): Promise<Obstacle[]> {
  const log = await client.rollouts
    .getTaskRunLog({ parent: run }, CALL_OPTIONS)
    .catch(() => undefined);
  const last = log?.entries.at(-1);

  if (last?.type !== TaskRunLog_Entry_Type.RETRY && last?.type !== TaskRunLog_Entry_Type.INFO) {
    return [];
  }
  return [{ key: `${run}/pause`, text: oneLine(last.message) }];
}

function describeSession(session: TaskRunSession_Session): string {
  const { id, username, application, state, query, transactionStartTime: start } = session;
  const owner = [username, application].filter(Boolean).join(", ");
  const age = start && `begun ${formatDuration(Date.now() - timestampMs(start))} ago`;

  // The target hides all but the id from a role that may not see the session.
  const facts = [owner ? `session ${id} (${owner})` : `session ${id}`, state, age];
  const statement = oneLine(query).slice(0, QUOTED_QUERY_LENGTH);

  return [facts.filter(Boolean).join(", "), statement].filter(Boolean).join(": ");
}

function oneLine(text: string): string {
  return text.replace(/\s+/g, " ").trim();
}
