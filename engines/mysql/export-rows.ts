import type { Receiver } from "../../runner/export/job.js";
import { type Decoder, type Packet, readColumnName } from "./exchange.js";

const BINARY_CHARACTER_SET = 63;
const COLUMN_LENGTH_BYTES = 4;

/** They end a column's definition. MariaDB puts more before them than MySQL does. */
const FIXED_FIELDS_BYTES = 12;

/** TINY, SHORT, LONG, FLOAT, DOUBLE and INT24. */
const NUMBER_TYPES = [1, 2, 3, 4, 5, 9];

/** VARCHAR, BIT, VECTOR, the BLOBs, the strings and GEOMETRY. Numbers and times are "binary" too. */
const BYTE_TYPES = [15, 16, 242, 249, 250, 251, 252, 253, 254, 255];

/** Reads a text result by position, so that columns of one name stay apart. */
export function createDecoder(receiver: Receiver): Decoder {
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
