import type { Output } from "./terminal/output.js";

const STOP_SIGNALS = ["SIGINT", "SIGTERM", "SIGHUP"] as const;

/** npm passes on a Ctrl-C that the terminal has already delivered, so one key press comes twice. */
const ECHO_MS = 500;

/** Calls `listener` for each request to stop, until the returned function is called. */
export function onStopSignal(listener: (signal: NodeJS.Signals) => void): () => void {
  let last = Number.NEGATIVE_INFINITY;

  function handle(signal: NodeJS.Signals): void {
    if (performance.now() - last < ECHO_MS) return;

    last = performance.now();
    listener(signal);
  }

  for (const signal of STOP_SIGNALS) process.on(signal, handle);

  return () => {
    for (const signal of STOP_SIGNALS) process.off(signal, handle);
  };
}

/**
 * Runs `work`. A signal meanwhile prints `message`, and then ends the process by that signal, so
 * that a shell loop around the command stops too.
 */
export async function withStopMessage<Result>(
  output: Output,
  message: string[],
  work: () => Promise<Result>,
): Promise<Result> {
  const stopListening = onStopSignal(async (signal) => {
    output.note("", ...message);
    await output.flush();

    stopListening();
    process.kill(process.pid, signal);
  });

  return work().finally(stopListening);
}
