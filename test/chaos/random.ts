import { createHash } from "node:crypto";

export interface Random {
  between(low: number, high: number): number;
  pick<Item>(items: readonly Item[]): Item;
}

/** The seed fixes what is drawn. What each draw then hits is up to the machine's timing. */
export function createRandom(seed: number): Random {
  let draws = 0;

  function between(low: number, high: number): number {
    const digest = createHash("sha256").update(`${seed}/${draws++}`).digest();
    return low + (digest.readUInt32BE() / 2 ** 32) * (high - low);
  }

  return { between, pick: (items) => items[Math.floor(between(0, items.length))] };
}
