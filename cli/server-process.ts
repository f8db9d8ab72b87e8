// What `serve` and `demo` share, since both run a server in this process.

import type { RunningServer, ServerSettings } from "../server/start-server.js";
import { EXIT_FAILED, messageOf, UsageError } from "./errors.js";
import { onStopSignal } from "./signals.js";
import type { Output } from "./terminal/output.js";

/** Adds the secrets, which only the environment may hold since a command line is public. */
export async function completeSettings(
  given: ServerSettings,
  env: NodeJS.ProcessEnv,
): Promise<ServerSettings> {
  const { checkSettings } = await import("../server/start-server.js");
  const adminToken = env.ROLLWRIGHT_ADMIN_TOKEN?.trim() || undefined;
  const secretKey = env.ROLLWRIGHT_SECRET_KEY || undefined;
  const previousSecretKey = env.ROLLWRIGHT_PREVIOUS_SECRET_KEY || undefined;

  try {
    return checkSettings({ ...given, adminToken, secretKey, previousSecretKey });
  } catch (error) {
    throw new UsageError(messageOf(error), { cause: error });
  }
}

export interface StopRequest {
  /** Resolves at the first signal. */
  received: Promise<void>;
  /** Stops the server, without waiting for its runs once a second signal has come. */
  stop(server: RunningServer): Promise<void>;
}

/**
 * Call this before starting anything, so that a signal during the start leaves no database process
 * behind. Only a third signal ends the process on the spot.
 */
export function listenForStop(output: Output): StopRequest {
  const listeners: (() => void)[] = [];
  const received = new Promise<void>((resolve) => listeners.push(resolve));
  const repeated = new Promise<void>((resolve) => listeners.push(resolve));

  onStopSignal(() => {
    const listener = listeners.shift();
    if (!listener) process.exit(EXIT_FAILED);

    output.note(
      listeners.length > 0
        ? "Stopping after the running changes finish. Press Ctrl-C again to interrupt them."
        : "Interrupting running changes. Another replica, or the next start, will continue them.",
    );
    listener();
  });

  async function stop(server: RunningServer): Promise<void> {
    const stopped = server.stop();
    await Promise.race([stopped, repeated.then(server.hurry)]);
    await stopped;
  }

  return { received, stop };
}
