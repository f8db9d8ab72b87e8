import { createHash } from "node:crypto";
import { setImmediate } from "node:timers/promises";
import { checksumInTurns } from "./checksum.js";
import type { RunnableScript } from "./session.js";

const STATEMENTS_PER_TURN = 2_000;

/**
 * Gives the checksum of a script's first `count` statements: the SHA-256 of their hex checksums in
 * a row, so that comments and blank lines between them may change. Growing counts cost one pass.
 */
export function createPrefixChecksum(script: RunnableScript): (count: number) => Promise<string> {
  let hash = createHash("sha256");
  let hashed = 0;

  return async (count) => {
    if (count < hashed) {
      hash = createHash("sha256");
      hashed = 0;
    }

    while (hashed < Math.min(count, script.statements.length)) {
      hash.update(await checksumInTurns(script.textOf(hashed++)));
      if (hashed % STATEMENTS_PER_TURN === 0) await setImmediate();
    }

    return hash.copy().digest("hex");
  };
}
