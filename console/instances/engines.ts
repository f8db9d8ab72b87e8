import { type Engine, EngineSchema, inferPosture, type TlsFields } from "../../client/index.js";

interface EngineFacts {
  readonly label: string;
  readonly defaultPort?: number;
  readonly hasClientCertificates: boolean;
  readonly isPreview: boolean;
}

/** By the name that `Engine` gives each. */
const ENGINES: Readonly<Record<string, EngineFacts>> = {
  POSTGRES: {
    label: "PostgreSQL",
    defaultPort: 5432,
    hasClientCertificates: true,
    isPreview: false,
  },
  MYSQL: { label: "MySQL", defaultPort: 3306, hasClientCertificates: true, isPreview: false },
  MARIADB: { label: "MariaDB", defaultPort: 3306, hasClientCertificates: true, isPreview: false },
  MSSQL: { label: "SQL Server", defaultPort: 1433, hasClientCertificates: false, isPreview: true },
};

export function engineName(engine: Engine): string {
  return EngineSchema.value[engine]?.name ?? String(engine);
}

/** An engine that the table lacks shows under its name, and the server judges what it can do. */
export function engineFacts(name: string): EngineFacts {
  return ENGINES[name] ?? { label: name, hasClientCertificates: true, isPreview: false };
}

/** An identity that is already saved stays within reach, whatever the engine. */
export function offersMutualTls(name: string, saved: TlsFields): boolean {
  return engineFacts(name).hasClientCertificates || inferPosture(saved) === "mutual-tls";
}
