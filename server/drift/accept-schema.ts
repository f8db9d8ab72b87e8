import { Code, ConnectError } from "@connectrpc/connect";
import { TargetBusy } from "../../runner/moving-in/record.js";
import type { DatabaseRecord } from "../../store/databases/databases.js";
import { saveSnapshot } from "../../store/schemas/snapshots.js";
import { openTarget } from "../databases/open-source.js";
import type { Dependencies } from "../dependencies.js";

interface Acceptance {
  readonly recordedBy: string;
  /** Empty accepts whatever is there. */
  readonly seenSha256: string;
}

/** Saves under the database's lock, so that it cannot overwrite a later run's recording. */
export async function acceptSchema(
  { store, runner }: Dependencies,
  database: DatabaseRecord,
  { recordedBy, seenSha256 }: Acceptance,
): Promise<string> {
  const key = { instanceId: database.instanceId, database: database.name };
  const target = await openTarget(store, database);

  // The store's errors are carried out as values, or they would be taken for the target's.
  const result = await runner
    .holdSchema(target, async (snapshot) => {
      if (seenSha256 !== "" && seenSha256 !== snapshot.sha256) {
        return refusal("its schema has changed again. Look at the drift once more");
      }

      return saveSnapshot(store.db, { ...snapshot, ...key, recordedBy }).then(
        () => snapshot.sha256,
        (error: Error) => error,
      );
    })
    .catch((error: Error) => (error instanceof TargetBusy ? refusal(error.message) : error));

  if (typeof result !== "string") throw result;
  return result;
}

function refusal(reason: string): ConnectError {
  return new ConnectError(`${reason}. Nothing was recorded.`, Code.Aborted);
}
