import type { DataSource, Instance } from "../../gen/rollwright/v1/instance_pb.js";
import type { Runner } from "../../runner/runner.js";
import { TargetError } from "../../runner/target.js";
import type { InstanceRecord } from "../../store/instances/read-instances.js";
import { readClock, recordListing } from "../../store/instances/record-listing.js";
import { openSource } from "../databases/ask-each.js";
import type { Dependencies } from "../dependencies.js";
import { Reason, refusal, targetFailed } from "../refusal.js";
import { isAdmin } from "./data-sources.js";
import { toInstance } from "./replies.js";

/** Answers `validate_only` and TestInstance. Tests every data source, unless one is named. */
export async function checkInstance(
  runner: Pick<Runner, "checkConnection">,
  record: InstanceRecord,
  dataSourceId?: string,
): Promise<Instance> {
  const sources = record.dataSources.filter(({ id }) => id === (dataSourceId ?? id));

  const checks = await Promise.all(
    sources.map(async (dataSource) => {
      const subject = `data source ${dataSource.id}`;
      const { version, warnings: found } = await runner
        .checkConnection({ engine: record.engine, dataSource })
        .catch((error: unknown) => {
          if (!(error instanceof TargetError)) throw error;
          throw targetFailed(error, { prefix: subject, dataSourceId: dataSource.id });
        });
      const warnings = [...found, ...tlsWarnings(dataSource)];

      return { dataSource, version, warnings: warnings.map((text) => `${subject}: ${text}`) };
    }),
  );

  const leading = checks.find((check) => isAdmin(check.dataSource)) ?? checks[0];
  return {
    ...toInstance(record),
    engineVersion: leading?.version ?? "",
    warnings: checks.flatMap((check) => check.warnings),
  };
}

function tlsWarnings(source: DataSource): string[] {
  if (!source.useSsl) return [];

  if (source.verifyTlsCertificate === false) {
    return ["The connection is encrypted, but the server is not verified, and any CA is ignored."];
  }
  if (source.skipTlsNameCheck && !source.sslCa && !source.sslCaPath) {
    return ["With no name check and no CA, any certificate from a public CA passes. Set a CA."];
  }
  return [];
}

const MAX_ATTEMPTS = 3;

/** Afterwards the instance's stored databases are those of a listing that began after this call. */
export async function syncInstance(deps: Dependencies, instanceId: string): Promise<void> {
  for (let attempt = 0; attempt < MAX_ATTEMPTS; attempt++) {
    if (await listAndRecord(deps, instanceId)) return;
  }

  throw refusal(
    Reason.CONCURRENT_CHANGE,
    `the ADMIN data source of instances/${instanceId} kept changing while it was synced; try again`,
    { resource: `instances/${instanceId}` },
  );
}

/** False if the data source changed meanwhile, so that the listing may be of another server. */
async function listAndRecord(
  { store, runner }: Dependencies,
  instanceId: string,
): Promise<boolean> {
  const { engine, dataSource } = (await openSource(store, instanceId)).source;
  const startTime = await readClock(store.db);
  const { version, databases, lowersNames } = await runner
    .listDatabases({ engine, dataSource })
    .catch((error: unknown) => {
      if (!(error instanceof TargetError)) throw error;

      // It stays a TargetError, because a dry run and an export carry on without this instance.
      const { reason, tlsSlot, message } = error;
      throw new TargetError(`instances/${instanceId}: ${message}`, {
        reason,
        tlsSlot,
        cause: error,
      });
    });

  // The metadata database may be on this instance, and must never become a target.
  const own = await store.fingerprint();
  const names = databases.filter(({ fingerprint }) => fingerprint !== own).map(({ name }) => name);

  return recordListing(store, { instanceId, dataSource, startTime, version, names, lowersNames });
}
