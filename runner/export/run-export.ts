import type { Readable } from "node:stream";
import type { Timing } from "../engine.js";
import { TargetError, within } from "../target.js";
import type { Column, Exporter, ExportJob, QuerySession, Receiver } from "./job.js";

/** A driver holds a row whole before it gives it to us, so the bytes are counted on the wire. */
const MAX_ROW_MIB = 16;

/** Gives the number of rows. Throws what `write` threw, a `ScriptError` or a `TargetError`. */
export async function runExport(
  exporter: Exporter,
  job: ExportJob,
  timing: Timing,
): Promise<number> {
  const { target, id } = job;
  const query = await exporter.findQuery(job.content);

  /** A server notices a closed connection only when it next sends, which may be much later. */
  async function terminate(attempt: number): Promise<void> {
    await exporter.terminate(target, { ...id, attempt }).catch(() => undefined);
  }

  if (id.attempt > 1) await terminate(id.attempt - 1);

  const session = await exporter.open(target);
  const { connection } = session;
  const stop = (): void => connection.drop("the export was stopped");
  job.signal.addEventListener("abort", stop);

  try {
    if (job.signal.aborted) stop();
    await within(connection, timing.connectMs, () => session.begin(id)).catch(blameTarget);

    return await transfer(session, query, job);
  } catch (error) {
    stop();
    await terminate(id.attempt);
    throw error;
  } finally {
    job.signal.removeEventListener("abort", stop);
    await connection.close();
  }
}

async function transfer(session: QuerySession, query: Buffer, job: ExportJob): Promise<number> {
  const { connection } = session;
  let failure: unknown;
  let rowBytes = 0;
  let rowCount = 0;

  function fail(error: unknown): void {
    failure ??= error;
    connection.drop("the export failed");
  }

  const chunker = createChunker(connection.incoming, job.write, fail);

  connection.incoming.prependListener("data", (data: Buffer) => {
    if (rowBytes > MAX_ROW_MIB * 2 ** 20) {
      fail(new TargetError(`a row is larger than ${MAX_ROW_MIB} MiB; select less of its values`));
    }
    rowBytes += data.length;
  });

  await session
    .run(query, {
      onColumn: chunker.onColumn,
      onRow(row) {
        rowBytes = 0;
        rowCount++;
        chunker.onRow(row);
      },
    })
    .catch(blameTarget)
    .then(chunker.flush, fail);

  await chunker.written();
  if (failure) throw failure;

  return rowCount;
}

function blameTarget(error: Error): never {
  throw new TargetError(error.message, { cause: error });
}

const CHUNK_CHARACTERS = 256 * 1024;

interface Chunker extends Receiver {
  /** Writes the rows that are left, even if there are none. */
  flush(): void;
  /** Resolves once no write is under way. */
  written(): Promise<void>;
}

/** Gathers rows into chunks, and pauses `incoming` for as long as one waits to be written. */
function createChunker(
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
