import type { HistoryRow } from "../migration/history.js";
import type { Change } from "../migration/job.js";
import type { Session } from "../migration/session.js";
import { unfinishedCommand } from "../migration/summary.js";
import { findHistories, isFilled } from "./find-histories.js";

const ONE_OFF_REASON =
  "A file with no version is stopped too: it would start a history of ours, and then nothing would keep the old migrations from running again";

/**
 * Why nothing may run yet: the history lacks versions that the database has, so they would run a
 * second time. It asks the target only where the history is empty.
 */
export async function findUnfinishedMove(
  session: Session,
  history: readonly HistoryRow[],
  change: Change,
): Promise<string | undefined> {
  const command = unfinishedCommand(history);
  if (command) {
    return `\`rollwright ${command}\` was interrupted on this database, so its history is incomplete. Run that command again first`;
  }
  if (history.length > 0) return undefined;

  const found = (await findHistories(session)).find(isFilled);
  if (!found) return undefined;

  const reason = `this database was migrated with ${found.tool.name} (see its table ${found.table}), and has no Rollwright history. Run \`rollwright adopt\` with the same --target first, to carry on from there`;
  return change.version === "" ? `${reason}. ${ONE_OFF_REASON}` : reason;
}
