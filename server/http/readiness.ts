export interface Readiness {
  /** Why this replica should get no traffic, or undefined if it is ready. */
  obstacle(): Promise<string | undefined>;
  /** From now on it is not ready. */
  withdraw(): void;
}

export function createReadiness(ping: () => Promise<void>): Readiness {
  let isStopping = false;

  async function obstacle(): Promise<string | undefined> {
    if (isStopping) return "stopping";

    try {
      await ping();
      return undefined;
    } catch {
      return "the metadata database does not answer";
    }
  }

  function withdraw(): void {
    isStopping = true;
  }

  return { obstacle, withdraw };
}
