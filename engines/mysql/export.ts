import type { Exporter, Receiver } from "../../runner/export/job.js";
import { ScriptError } from "../../runner/script.js";
import type { ConnectSettings } from "../kits/open-connection.js";
import { QueryError } from "../kits/query-error.js";
import { findQuery } from "../kits/sql-export.js";
import { type Connection, type Decoder, type Packet, query, readColumnName } from "./connection.js";
import { attemptMarker, holderOf } from "./lock.js";
import { connect, withConnection } from "./open-connection.js";
import { Scanner } from "./parse/scanner.js";
import { describeError } from "./server-error.js";

/** The defaults of the last two would cut a result short. */
const SETTINGS =
  "NAMES utf8mb4, sql_select_limit = 18446744073709551615, group_concat_max_len = 33554432";

/** The server only warns when it cuts a GROUP_CONCAT, drops a long value or stops a query early. */
const CUT_SHORT = ["1260", "1301", "1931"];

export function createExporter(settings: ConnectSettings): Exporter {
  return {
    async findQuery(content) {
      const scanner = Object.assign(new Scanner(content), { inStatement: true });
      const text = await findQuery({ scanner, findObjection });
      refuseFiles(content.toString("latin1"));

      return text;
    },

    async open(target) {
      const connection = await connect(target, settings);

      return {
        connection,

        begin: (id) =>
          query(
            connection,
            `SET ${SETTINGS}; DO GET_LOCK(${attemptMarker(id)}, 0);
             SET SESSION TRANSACTION READ ONLY; START TRANSACTION READ ONLY`,
          ),

        async run(text, receiver) {
          // PREPARE takes one statement alone, and EXECUTE gives every value as exact text.
          await query(
            connection,
            `SET @rollwright_export = _utf8mb4 x'${text.toString("hex")}';
             PREPARE rollwright_export FROM @rollwright_export`,
          );

          const execute = Buffer.from("EXECUTE rollwright_export");
          const { error } = await connection.send({
            text: execute,
            decoder: createDecoder(receiver),
          });
          if (error) throw new QueryError(describeError(error), error);

          await refuseIfCut(connection);
        },
      };
    },

    terminate: (target, id) =>
      withConnection(target, settings, async (side) => {
        const holder = await holderOf(side, attemptMarker(id));
        if (holder) await query(side, `KILL ${holder}`);
      }),
  };
}

function findObjection(_type: string, text: string): string | undefined {
  return /^\/\*m?!/.test(text) ? "this is an executable comment" : undefined;
}

/**
 * A read-only transaction may write files, so this is the only guard. It looks inside quotes and
 * comments too, since where those end depends on the server's `sql_mode`.
 */
function refuseFiles(text: string): void {
  const into = text.search(/into\b/i);
  if (into === -1 || !/\b(?:outfile|dumpfile)\b/i.test(text.slice(into))) return;

  throw new ScriptError(
    "an export cannot have INTO and then OUTFILE or DUMPFILE, even in a string or a comment",
    text.slice(0, into).split("\n").length,
  );
}

async function refuseIfCut(connection: Connection): Promise<void> {
  const warnings = await query(connection, "SHOW WARNINGS");
  const cut = warnings.find((warning) => CUT_SHORT.includes(warning.Code ?? ""));
  if (cut) throw new Error(`the server cut the result short: ${cut.Message}`);
}

const BINARY_CHARACTER_SET = 63;
const COLUMN_LENGTH_BYTES = 4;

/** They end a column's definition. MariaDB puts more before them than MySQL does. */
const FIXED_FIELDS_BYTES = 12;

/** TINY, SHORT, LONG, FLOAT, DOUBLE and INT24. */
const NUMBER_TYPES = [1, 2, 3, 4, 5, 9];

/** VARCHAR, BIT, VECTOR, the BLOBs, the strings and GEOMETRY. Numbers and times are "binary" too. */
const BYTE_TYPES = [15, 16, 242, 249, 250, 251, 252, 253, 254, 255];

/** Reads a text result by position, so that columns of one name stay apart. */
function createDecoder(receiver: Receiver): Decoder {
  const readers: ((packet: Packet) => string | null)[] = [];

  return {
    column(packet) {
      const name = readColumnName(packet);
      packet.skip(packet.end - packet.offset - FIXED_FIELDS_BYTES);

      const isBinary = packet.readInt16() === BINARY_CHARACTER_SET;
      packet.skip(COLUMN_LENGTH_BYTES);
      const type = packet.peekByte();

      readers.push(isBinary && BYTE_TYPES.includes(type) ? readHex : readText);
      receiver.onColumn({ name, kind: NUMBER_TYPES.includes(type) ? "number" : "text" });
    },

    row: (packet) => receiver.onRow(readers.map((read) => read(packet))),
  };
}

function readText(packet: Packet): string | null {
  return packet.readLengthCodedBuffer()?.toString() ?? null;
}

function readHex(packet: Packet): string | null {
  const bytes = packet.readLengthCodedBuffer();
  return bytes && `\\x${bytes.toString("hex")}`;
}
