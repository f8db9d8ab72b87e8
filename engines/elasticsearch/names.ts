/** The one database of every instance. */
export const DATABASE = "cluster";

/**
 * Holds the history and the lock. It has no leading dot, which Elasticsearch has deprecated for
 * indices other than its own, and no dash, which many template patterns would match.
 */
export const HISTORY_INDEX = "rollwright_history";
