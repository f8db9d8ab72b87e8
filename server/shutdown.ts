import type { Logger } from "pino";

type Step = () => Promise<void> | void;

export interface Shutdown {
  add(step: Step): void;
  /** Runs the steps once, last to first. One that fails is logged, and holds up no other. */
  run(): Promise<void>;
}

export function createShutdown(logger: Logger): Shutdown {
  const steps: Step[] = [];
  let running: Promise<void> | undefined;

  async function runSteps(): Promise<void> {
    for (const step of steps.toReversed()) {
      try {
        await step();
      } catch (error) {
        logger.error({ err: error }, "a step of the shutdown failed");
      }
    }
  }

  return {
    add: (step) => steps.push(step),
    run: () => (running ??= runSteps()),
  };
}
