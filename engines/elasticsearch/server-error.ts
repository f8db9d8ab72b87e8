import { STATUS_CODES } from "node:http";
import type { Reply } from "./connection.js";
import { field, listAt, textAt } from "./json.js";

const MAX_REASON_LENGTH = 400;
/** The server quotes the document there, which has no place in a log. */
const QUOTED_SOURCE = /\.? Preview of field's value:.*|\s+at \[Source:.*/s;

export function errorTypeOf({ json }: Reply): string {
  return textAt(json, "error", "type");
}

/** Whether the same request may well succeed in a moment. A full disk also gives 429, and stays. */
export function isTransient(reply: Reply): boolean {
  if (reply.status === 429) return errorTypeOf(reply) !== "cluster_block_exception";

  return reply.status >= 502 && reply.status <= 504;
}

/** A body that is not the server's own error is never quoted: a proxy's page may echo anything. */
export function describeReply({ status, json, isOversized }: Reply): string {
  const error = field(json, "error");
  if (error) return `${describeError(error)} (HTTP ${status})`;

  const named = `HTTP ${status} ${STATUS_CODES[status] ?? ""}`.trim();
  if (status >= 300 && status < 400) return `${named}, and redirects are never followed`;
  if (status >= 400) return named;

  return `${named}, with a body that is ${isOversized ? "too large to read" : "not the expected one"}`;
}

/** An exception as the server prints it: its type and reason, and those of its deepest cause. */
export function describeError(error: unknown): string {
  if (typeof error === "string") return tidy(error);

  let cause = field(error, "caused_by") ?? listAt(error, "root_cause")[0];
  while (field(cause, "caused_by")) cause = field(cause, "caused_by");

  const own = describeOne(error);
  const reason = tidy(textAt(cause, "reason"));
  return own.includes(reason) ? own : `${own}; caused by ${describeOne(cause)}`;
}

function describeOne(error: unknown): string {
  const parts = [textAt(error, "type"), textAt(error, "reason")].map(tidy);

  return parts.filter(Boolean).join(": ") || "an error without a reason";
}

export function tidy(text: string): string {
  return text
    .slice(0, MAX_REASON_LENGTH)
    .replace(QUOTED_SOURCE, "")
    .replace(/[\p{Cc} ]+/gu, " ")
    .trim();
}
