import type { Statement } from "../../runner/script.js";
import type { RunnableScript, Step } from "../../runner/session.js";

/** A script for a target without transactions or session state: each command is a step by itself. */
export class CommandScript<Command extends Statement> implements RunnableScript {
  constructor(
    readonly content: Buffer,
    readonly statements: readonly Command[],
  ) {}

  at(index: number): Command {
    return this.statements[index] as Command;
  }

  textOf(index: number): Buffer {
    const { start, end } = this.at(index);

    return this.content.subarray(start, end);
  }

  *stepsFrom(done: number): Generator<Step> {
    for (let first = done; first < this.statements.length; first++) {
      yield { first, end: first + 1, bare: true };
    }
  }

  lostState(): undefined {
    return undefined;
  }

  /** What would drop or leave a target does so on all of them, and is refused while parsing. */
  checkTargets(): void {}
}
