import type { Exporter } from "../../runner/export/job.js";
import type { ConnectSettings } from "../kits/open-connection.js";
import { query } from "../kits/postgres-protocol/connection.js";
import { findObjection, markerOf, querySession } from "../kits/postgres-protocol/export.js";
import { connect, withConnection } from "../kits/postgres-protocol/open-connection.js";
import { Scanner } from "../kits/postgres-protocol/parse/scanner.js";
import { findQuery } from "../kits/sql-export.js";
import { AS_LOGIN_ROLE } from "./watched-connection.js";

export function createExporter(settings: ConnectSettings): Exporter {
  return {
    findQuery: (content) => findQuery({ scanner: new Scanner(content), findObjection }),
    open: async (target) => querySession(await connect(target, settings), "LOCAL"),

    terminate: (target, id) =>
      withConnection(target, settings, (side) =>
        query(
          side,
          `BEGIN; ${AS_LOGIN_ROLE};
           SELECT pg_catalog.pg_terminate_backend(pid) FROM pg_catalog.pg_stat_activity
           WHERE application_name = ${markerOf(id)} AND usename = session_user`,
        ),
      ),
  };
}
