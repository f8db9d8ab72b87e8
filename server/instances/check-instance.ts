import type { DataSource, Instance } from "../../gen/rollwright/v1/instance_pb.js";
import type { Runner } from "../../runner/runner.js";
import type { InstanceRecord } from "../../store/instances/instance-record.js";
import { isAdmin } from "./data-source-list.js";
import { nameTargetError } from "./name-target-error.js";
import { toInstance } from "./replies.js";

/** The reply to `validate_only` and TestInstance: connects through one data source, or without its id through all. */
export async function checkInstance(
  runner: Pick<Runner, "checkConnection">,
  record: InstanceRecord,
  dataSourceId?: string,
): Promise<Instance> {
  const sources = record.dataSources.filter(({ id }) => id === (dataSourceId ?? id));

  const checks = await Promise.all(
    sources.map(async (dataSource) => {
      const subject = `data source ${dataSource.id}`;
      const checking = runner.checkConnection({ engine: record.engine, dataSource });
      const { version, warnings: found } = await nameTargetError(subject, checking);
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
    return ["The link is encrypted, but the server is not verified, and any CA is ignored."];
  }
  if (source.skipTlsNameCheck && !source.sslCa && !source.sslCaPath) {
    return ["With no name check and no CA, any certificate from a public CA passes. Set a CA."];
  }
  return [];
}
