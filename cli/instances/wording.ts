import { type DataSource, inferPosture } from "../../client/index.js";
import { linesOf } from "../terminal/text.js";

const POSTURES = { disabled: "no TLS", tls: "TLS", "mutual-tls": "mutual TLS" };

export function addressOf({ username, host, port }: DataSource): string {
  return `${username}@${host.includes(":") ? `[${host}]` : host}${port ? `:${port}` : ""}`;
}

export function postureOf(dataSource: DataSource): string {
  const posture = POSTURES[inferPosture(dataSource)];
  if (!dataSource.useSsl) return posture;
  if (dataSource.verifyTlsCertificate === false) return `${posture}, unverified`;

  return dataSource.skipTlsNameCheck ? `${posture}, name unverified` : posture;
}

export function warningLines(warnings: string[]): string[] {
  return warnings.flatMap((warning) => linesOf(`Warning: ${warning}`));
}
