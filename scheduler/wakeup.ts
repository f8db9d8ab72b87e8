/** A latch for a loop that sleeps between turns: a call made during a turn is not lost. */
export interface Wakeup {
  wake(): void;
  /** Resolves at once if woken since the last wait, else when woken or after `ms`. */
  wait(ms: number): Promise<void>;
}

export function createWakeup(): Wakeup {
  let woken = false;
  let endWait: (() => void) | undefined;

  return {
    wake() {
      woken = true;
      endWait?.();
    },

    async wait(ms) {
      if (!woken) {
        let timer: NodeJS.Timeout | undefined;
        await new Promise<void>((resolve) => {
          endWait = resolve;
          timer = setTimeout(resolve, ms);
        });
        clearTimeout(timer);
        endWait = undefined;
      }
      woken = false;
    },
  };
}
