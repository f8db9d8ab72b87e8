/** The remedy that is left when the embedded database cannot run here. */
export const USE_OWN_SERVER = "Pass --database-url to use a PostgreSQL server of your own.";

/** The embedded database could not start. The message is written for the person running it. */
export class EmbeddedPostgresError extends Error {
  override readonly name = "EmbeddedPostgresError";
}

export function hasCode(error: unknown, ...codes: string[]): boolean {
  return error instanceof Error && "code" in error && codes.includes(String(error.code));
}

export function reasonOf(error: unknown): string {
  return error instanceof Error ? error.message : String(error);
}
