import { STATUS_CODES } from "node:http";
import type { Reply } from "./connection.js";
import { field, listAt, textAt } from "./json.js";

const MAX_REASON_LENGTH = 400;
/** The server quotes the document there, which has no place in a log. */
const QUOTED_SOURCE = /\.? Preview of field's value:.*|\s+at \[Source:.*/s;

const HINTS: readonly (readonly [RegExp, string])[] = [
  [/flood-stage watermark/, ". A node's disk is full: free some space, and the block lifts itself"],
  [
    /create-index blocked/,
    ". The cluster sets this block when the disks of all its nodes are full",
  ],
];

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

/** An exception as the server prints it: its type and reason, and those of the deepest cause that gives one. */
export function describeError(error: unknown): string {
  if (typeof error === "string") return tidy(error);

  const [shard] = listAt(error, "failed_shards");
  let cause = field(error, "caused_by") ?? field(shard, "reason") ?? listAt(error, "root_cause")[0];
  for (let inner = cause; inner; inner = field(inner, "caused_by")) {
    if (textAt(inner, "reason") !== "") cause = inner;
  }

  const offset = field(error, "position", "offset");
  const place = typeof offset === "number" ? ` at character ${offset + 1} of the script` : "";
  const own = describeOne(error) + place;
  const reason = tidy(textAt(cause, "reason"));

  // The cause of a rejected value quotes it again.
  const isEnough =
    own.includes(reason) || textAt(error, "reason").includes("Preview of field's value");
  const said = isEnough ? own : `${own}; caused by ${describeOne(cause)}`;

  return said.replace(/[.;]$/, "") + (HINTS.find(([sign]) => sign.test(said))?.[1] ?? "");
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
