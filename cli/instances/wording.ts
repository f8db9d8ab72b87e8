import {
  type DataSource,
  type Engine,
  EngineTraits_Support,
  engineTraits,
  inferPosture,
} from "../../client/index.js";
import { linesOf } from "../terminal/text.js";

const POSTURES = { disabled: "no TLS", tls: "TLS", "mutual-tls": "mutual TLS" };

export function addressOf({ username, host, port, additionalHosts }: DataSource): string {
  const first = `${host.includes(":") ? `[${host}]` : host}${port ? `:${port}` : ""}`;

  return `${username && `${username}@`}${[first, ...additionalHosts].join(",")}`;
}

export function isPreview(engine: Engine): boolean {
  return engineTraits(engine).support === EngineTraits_Support.PREVIEW;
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
