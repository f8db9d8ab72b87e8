import { checkSettings, type ServerSettings } from "../server/settings.js";
import { EXIT_FAILED, messageOf, UsageError } from "./errors.js";
import { onStopSignal } from "./signals.js";
import type { Output } from "./terminal/output.js";

/** Adds the secrets, which only the environment may hold since a command line is public. */
export function completeSettings(given: ServerSettings, env: NodeJS.ProcessEnv): ServerSettings {
  const adminToken = env.ROLLWRIGHT_ADMIN_TOKEN?.trim() || undefined;
  const secretKey = env.ROLLWRIGHT_SECRET_KEY || undefined;

  try {
    return checkSettings({ ...given, adminToken, secretKey });
  } catch (error) {
    throw new UsageError(messageOf(error));
  }
}

/**
 * Resolves at the first signal to stop; a second ends the process at once. Call it before starting
 * anything, so that a signal during the start leaves no database process behind.
 */
export function stopRequest(output: Output): Promise<void> {
  let isStopping = false;

  return new Promise((resolve) => {
    onStopSignal(() => {
      if (isStopping) process.exit(EXIT_FAILED);

      isStopping = true;
      output.note("Stopping. Press Ctrl-C again to stop without waiting.");
      resolve();
    });
  });
}
