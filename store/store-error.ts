import { driverError, errorCode, isUnavailable } from "./unavailable.js";

/** The metadata database cannot be used as it is. The message names the cause and the remedy. */
export class StoreError extends Error {
  override readonly name = "StoreError";
}

const OWN_DATABASE = "Give Rollwright an empty database that its user owns.";

const REMEDIES: Readonly<Record<string, string>> = {
  "28P01": "Check the user and the password in the database URL.",
  "28000": "Check the user and the sslmode in the database URL, and the server's pg_hba.conf.",
  "3D000": "Create it, or correct its name in the database URL.",
  "25006": "Point the database URL at the primary server.",
  "42501": OWN_DATABASE,
  "42P07": OWN_DATABASE,
};

/** Says why the database at `address` could not be prepared, with none of a query's parameters. */
export function explainFailure(error: unknown, address: string): StoreError {
  if (error instanceof StoreError) return error;

  const cause = driverError(error);
  const code = errorCode(error) ?? "";
  const reason = (cause instanceof Error && cause.message) || code;
  const remedy =
    REMEDIES[code] ??
    (isUnavailable(error)
      ? "Check that it is running, and that the database URL is right."
      : "Check the database URL and its options.");

  return new StoreError(`Cannot use the metadata database at ${address}: ${reason}. ${remedy}`);
}
