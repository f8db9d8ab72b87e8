import { randomUUID } from "node:crypto";
import { rmSync } from "node:fs";
import { open, realpath, rename, stat } from "node:fs/promises";
import { CommandError, fileProblem } from "../errors.js";
import { printable } from "../terminal/text.js";

export interface Destination {
  write(data: Uint8Array): Promise<void>;
  /** To be called once all is written. */
  keep(): Promise<void>;
  /** Removes what was written but not kept. */
  discard(): void;
}

/** A pipe gets the bytes as they are. A terminal gets their control characters escaped. */
export function openStandardOutput(): Destination {
  const { stdout } = process;

  function write(data: Uint8Array): Promise<void> {
    const shown = stdout.isTTY
      ? Buffer.from(data).toString().split("\n").map(printable).join("\n")
      : data;

    return new Promise((resolve, reject) => {
      stdout.write(shown, (error) => (error ? reject(error) : resolve()));
    });
  }

  return { write, keep: () => Promise.resolve(), discard: () => undefined };
}

/** A file is replaced only by a whole export. A device or a named pipe is written as it is. */
export async function openFile(path: string): Promise<Destination> {
  const existing = await stat(path).catch(() => undefined);
  const isInPlace = existing !== undefined && !existing.isFile();
  const final = existing?.isFile() ? await realpath(path) : path;
  const draft = isInPlace ? final : `${final}.${randomUUID()}.partial`;

  const file = await open(draft, "w", existing?.mode).catch((error: unknown) => {
    throw new CommandError(`cannot write ${path}: ${fileProblem(error)}`);
  });

  return {
    write: (data) => file.appendFile(data),

    async keep() {
      await file.close();
      if (!isInPlace) await rename(draft, final);
    },

    discard() {
      if (!isInPlace) rmSync(draft, { force: true });
    },
  };
}
