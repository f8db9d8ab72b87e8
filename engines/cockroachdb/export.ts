import type { Exporter } from "../../runner/export/job.js";
import type { ConnectSettings } from "../connecting.js";
import { findQuery } from "../export/find-query.js";
import { query } from "../postgres/connection.js";
import { markerOf, objectTo, querySession } from "../postgres/export.js";
import { Scanner } from "../postgres/split/scanner.js";
import { connect, withConnection } from "./connect.js";
import { COCKROACH_DIALECT } from "./dialect.js";

/** In square brackets or after WITH, a query can read from other statements. */
const OPENS_STATEMENT = /(?:\[|^(?:as|materialized) \()$/;
/** A read-only transaction stops only some of these. */
const ACTS =
  /^(?:insert|upsert|update|delete|create|alter|drop|truncate|backup|restore|import|export|cancel|pause|resume|explain|execute)$/;

export function createExporter(settings: ConnectSettings): Exporter {
  return {
    findQuery: findCockroachQuery,

    // Others look for the marker among the session's settings, not the transaction's.
    open: async (target) => querySession(await connect(target, settings), "SESSION"),

    terminate: (target, id) =>
      withConnection(target, settings, (side) =>
        query(
          side,
          `CANCEL SESSIONS IF EXISTS (SELECT session_id FROM [SHOW CLUSTER SESSIONS]
           WHERE application_name = ${markerOf(id)})`,
        ),
      ),
  };
}

function findCockroachQuery(content: Buffer): Promise<Buffer> {
  const scanner = new Scanner(content);
  scanner.escapePrefixes = COCKROACH_DIALECT.escapePrefixes;
  let previous: string[] = [];

  return findQuery({
    scanner,

    objectTo(type, text) {
      const acts = OPENS_STATEMENT.test(previous.join(" ")) && ACTS.test(text);
      if (!type.endsWith("comment")) previous = [...previous.slice(-1), text];

      return acts ? `this has ${text.toUpperCase()} in it` : objectTo(type, text);
    },
  });
}
