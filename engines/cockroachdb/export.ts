import type { Exporter } from "../../runner/export/job.js";
import type { ConnectSettings } from "../kits/open-connection.js";
import { query } from "../kits/postgres-protocol/connection.js";
import { findObjection, markerOf, querySession } from "../kits/postgres-protocol/export.js";
import { Scanner } from "../kits/postgres-protocol/parse/scanner.js";
import { findQuery } from "../kits/sql-export.js";
import { connect, withConnection } from "./open-connection.js";
import { COCKROACH_DIALECT } from "./script.js";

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

    findObjection(type, text) {
      const acts = OPENS_STATEMENT.test(previous.join(" ")) && ACTS.test(text);
      if (!type.endsWith("comment")) previous = [...previous.slice(-1), text];

      return acts ? `this has ${text.toUpperCase()} in it` : findObjection(type, text);
    },
  });
}
