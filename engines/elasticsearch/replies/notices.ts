// What is worth telling about a request that succeeded.

import type { Reply } from "../connection.js";
import { field, listAt, numberAt, textAt } from "../json.js";
import { apiOf, onlyReads, type RequestLine, worksInBatches } from "../parse/request.js";
import { tidy } from "../server-error.js";
import { countWritten } from "./batches.js";

const WARNING_TEXT = /^\d{3} \S+ "((?:[^"\\]|\\.)*)"/;

const COUNTS = { created: "created", updated: "updated", deleted: "deleted", noops: "unchanged" };

/** How many documents it has written, where the reply says so. */
export function countDocuments(
  request: RequestLine,
  { json }: Reply,
): { rows: number; summary: string } | undefined {
  if (apiOf(request) === "_bulk" && json) {
    const rows = listAt(json, "items").length;
    return { rows, summary: rows === 1 ? "1 action" : `${rows} actions` };
  }
  if (!worksInBatches(request)) return undefined;

  const counts = Object.entries(COUNTS)
    .filter(([key]) => numberAt(json, key) > 0)
    .map(([key, word]) => `, ${numberAt(json, key)} ${word}`);
  const total = numberAt(json, "total");
  const found = total === 1 ? "1 document" : `${total} documents`;

  return { rows: countWritten(json), summary: `${found} found${counts.join("")}` };
}

export function deprecationsIn({ warnings }: Reply): string[] {
  return warnings.map((warning) => tidy(WARNING_TEXT.exec(warning)?.[1] ?? warning));
}

/** Signs that a write did less than its author meant. */
export function warningsIn(request: RequestLine, { json }: Reply): string[] {
  if (onlyReads(request)) return [];

  const conflicts = numberAt(json, "version_conflicts");
  if (conflicts > 0) return [`Documents skipped because of a version conflict: ${conflicts}`];
  if (field(json, "rolled_over") === false) return ["The index was not rolled over"];

  const indices = field(json, "snapshot", "indices");
  if (!Array.isArray(indices) || indices.length > 0) return [];

  return [
    request.segments.at(-1) === "_restore"
      ? "No index of the snapshot matched, so none was restored"
      : "No index matched, so the snapshot has none",
  ];
}

/** The index that the request made, if the cluster answered before its shards had started. */
export function findUnstarted({ json }: Reply): string | undefined {
  if (field(json, "shards_acknowledged") !== false || field(json, "acknowledged") !== true) {
    return undefined;
  }

  return tidy(textAt(json, "index") || textAt(json, "new_index")) || undefined;
}
