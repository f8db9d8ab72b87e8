import type { Timing } from "../engine.js";
import { TargetError, within } from "../target.js";
import type { Column, Exporter, ExportJob, ExportRow, QuerySession } from "./job.js";

/** A driver holds a row whole before it gives it to us, so the bytes are counted on the wire. */
const MAX_ROW_MIB = 16;
const CHUNK_CHARACTERS = 256 * 1024;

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

/** Runs the query, and writes its rows in chunks. The server is held back while a chunk waits. */
async function transfer(session: QuerySession, query: Buffer, job: ExportJob): Promise<number> {
  const { connection } = session;
  const columns: Column[] = [];
  let rows: string[] = [];
  let characters = 0;
  let rowBytes = 0;
  let rowCount = 0;
  let waitingChunks = 0;
  let writing = Promise.resolve();
  let failure: unknown;

  // The first failure is the cause. The drop then fails the query too.
  function fail(error: unknown): void {
    failure ??= error;
    connection.drop("the export failed");
  }

  function flush(): void {
    const chunk = Buffer.from(`[${rows.join(",")}]`);
    rows = [];
    characters = 0;

    waitingChunks++;
    connection.incoming.pause();
    writing = writing.then(async () => {
      await job.write(columns, chunk);
      if (--waitingChunks === 0) connection.incoming.resume();
    });
    writing.catch(fail);
  }

  function onRow(row: ExportRow): void {
    const text = JSON.stringify(row);
    rowBytes = 0;
    rowCount++;
    rows.push(text);
    characters += text.length;
    if (characters >= CHUNK_CHARACTERS) flush();
  }

  connection.incoming.prependListener("data", (data: Buffer) => {
    if (rowBytes > MAX_ROW_MIB * 2 ** 20) {
      fail(new TargetError(`a row is larger than ${MAX_ROW_MIB} MiB; select less of its values`));
    }
    rowBytes += data.length;
  });

  // The last chunk is written even if it is empty, since an empty result still has its columns.
  await session
    .run(query, { onColumn: (column) => columns.push(column), onRow })
    .catch(blameTarget)
    .then(flush, fail);

  await writing.catch(fail);
  if (failure) throw failure;

  return rowCount;
}

function blameTarget(error: Error): never {
  throw new TargetError(error.message, { cause: error });
}
