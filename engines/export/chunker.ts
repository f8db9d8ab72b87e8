import type { Readable } from "node:stream";
import type { Column, ExportJob, Receiver } from "./job.js";

const CHUNK_CHARACTERS = 256 * 1024;

interface Chunker extends Receiver {
  /** Writes the rows that are left, even if there are none. */
  flush(): void;
  /** Resolves once no write is under way. */
  written(): Promise<void>;
}

/** Gathers rows into chunks, and pauses `incoming` for as long as one waits to be written. */
export function createChunker(
  incoming: Readable,
  write: ExportJob["write"],
  onFailure: (error: unknown) => void,
): Chunker {
  const columns: Column[] = [];
  let rows: string[] = [];
  let characters = 0;
  let waiting = 0;
  let writing = Promise.resolve();

  function flush(): void {
    const chunk = Buffer.from(`[${rows.join(",")}]`);
    rows = [];
    characters = 0;

    waiting++;
    incoming.pause();
    writing = writing.then(async () => {
      await write(columns, chunk);
      if (--waiting === 0) incoming.resume();
    });
    writing.catch(onFailure);
  }

  return {
    onColumn: (column) => void columns.push(column),

    onRow(row) {
      const text = JSON.stringify(row);
      rows.push(text);
      characters += text.length;
      if (characters >= CHUNK_CHARACTERS) flush();
    },

    flush,
    written: () => writing.catch(onFailure),
  };
}
