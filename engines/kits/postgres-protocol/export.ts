import pg from "pg";
import type { Column, ExportRow, QuerySession, Receiver } from "../../../runner/export/job.js";
import type { AttemptId } from "../../../runner/job.js";
import { QueryError } from "../query-error.js";
import { type Connection, Exchange, query } from "./connection.js";
import { describeError } from "./server-error.js";

const { BOOL, INT2, INT4, FLOAT4, FLOAT8 } = pg.types.builtins;
const NUMBERS: readonly number[] = [INT2, INT4, FLOAT4, FLOAT8];

/** Values read the same whatever a database's defaults are. Its time zone stays, and is shown. */
const SETTINGS = [
  "client_encoding = 'UTF8'",
  "standard_conforming_strings = on",
  "DateStyle = ISO",
  "IntervalStyle = postgres",
  "bytea_output = hex",
  "extra_float_digits = 3",
];

/** `scope` is that of the settings that it makes. */
export function querySession(connection: Connection, scope: "LOCAL" | "SESSION"): QuerySession {
  return {
    connection,

    begin(id) {
      const all = [...SETTINGS, `application_name = ${markerOf(id)}`];
      const assignments = all.map((setting) => `SET ${scope} ${setting};`).join(" ");

      // Once a transaction has run a query, it can no longer be made to write.
      return query(connection, `BEGIN READ ONLY; ${assignments} SELECT 1`);
    },

    async run(text, receiver) {
      const { error } = await connection.send({ text }, new SingleQuery(text, receiver));
      if (error) throw new QueryError(describeError(error), error);
    },
  };
}

/** The application name of an attempt's session, as a literal. */
export function markerOf({ workspace, run, attempt }: AttemptId): string {
  return pg.escapeLiteral(`rollwright ${run}/${attempt} ${workspace}`);
}

export function findObjection(type: string, text: string): string | undefined {
  if (text.includes("\0")) return "this has a NUL character";
  if (type === "backslash") return "this is a psql command";

  return /^"?set_config"?$/.test(text) ? "set_config changes the session" : undefined;
}

/** The extended protocol, in which the server refuses a second statement. */
class SingleQuery extends Exchange {
  constructor(
    private readonly text: Buffer,
    private readonly receiver: Receiver,
  ) {
    super({ text });
  }

  override submit(connection: pg.Connection): void {
    connection.parse({ name: "", text: this.text.toString(), types: [] }, true);
    connection.bind({}, true);
    connection.describe({ type: "P" }, true);
    connection.execute({}, true);
    connection.sync();
  }

  override handleRowDescription({ fields }: { fields: pg.FieldDef[] }): void {
    for (const { name, dataTypeID } of fields) {
      this.receiver.onColumn({ name, kind: kindOf(dataTypeID) });
    }
  }

  override handleDataRow({ fields }: { fields: ExportRow }): void {
    this.receiver.onRow(fields);
  }
}

function kindOf(type: number): Column["kind"] {
  if (type === BOOL) return "boolean";
  return NUMBERS.includes(type) ? "number" : "text";
}
