import { create } from "@bufbuild/protobuf";
import {
  type TaskRunSession,
  type TaskRunSession_Session,
  TaskRunSessionSchema,
} from "../../gen/rollwright/v1/task_run_pb.js";

const QUOTED_QUERY_LENGTH = 120;
const NAMED_BLOCKERS = 3;

/** Who blocks whom around one of a server's sessions. */
export function activityAround(
  session: TaskRunSession_Session | undefined,
  sessions: readonly TaskRunSession_Session[],
): TaskRunSession {
  if (!session) return create(TaskRunSessionSchema);

  // A set visits what is added while it is walked, so this follows the chain to its end.
  const chain = new Set([session]);
  for (const waiter of chain) {
    for (const other of sessions) if (waiter.blockedBy.includes(other.id)) chain.add(other);
  }

  return create(TaskRunSessionSchema, {
    session,
    blockingSessions: [...chain].slice(1),
    blockedSessions: sessions.filter((other) => other.blockedBy.includes(session.id)),
  });
}

export function nameSession({ id, username, application }: TaskRunSession_Session): string {
  return `session ${id} (${[username, application].filter(Boolean).join(", ")})`;
}

export function nameBlockers(sessions: readonly TaskRunSession_Session[]): string {
  return sessions.slice(0, NAMED_BLOCKERS).map(nameBlocker).join("; ");
}

function nameBlocker(session: TaskRunSession_Session): string {
  const statement = session.query.replace(/\s+/g, " ").slice(0, QUOTED_QUERY_LENGTH);
  const name = `${nameSession(session)}, ${session.state || "last seen at"}`;

  return statement === "" ? name : `${name}: ${statement}`;
}
