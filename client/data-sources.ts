import { type DescField, getOption } from "@bufbuild/protobuf";
import { FieldBehavior, field_behavior } from "../gen/google/api/field_behavior_pb.js";
import { type DataSource, DataSourceSchema } from "../gen/rollwright/v1/instance_pb.js";

/** The write-only values, each with the flag that tells of a stored one. */
const FLAGS = {
  sslCa: "hasSslCa",
  sslCaPath: "hasSslCaPath",
  sslCert: "hasSslCert",
  sslCertPath: "hasSslCertPath",
  sslKey: "hasSslKey",
  sslKeyPath: "hasSslKeyPath",
} as const;

const CA = ["sslCa", "sslCaPath"] as const;
const INLINE_IDENTITY = ["sslCert", "sslKey"] as const;
const PATH_IDENTITY = ["sslCertPath", "sslKeyPath"] as const;
const IDENTITY = [...INLINE_IDENTITY, ...PATH_IDENTITY] as const;

export type Posture = "disabled" | "tls" | "mutual-tls";
export type CaSource = "system" | "inline" | "path";
export type ClientIdentitySource = "inline" | "path";

export type TlsMaterialField = keyof typeof FLAGS;

/** A data source as the server returned it, or as a form has edited it since. */
export type TlsFields = Partial<
  Pick<
    DataSource,
    | TlsMaterialField
    | (typeof FLAGS)[TlsMaterialField]
    | "useSsl"
    | "verifyTlsCertificate"
    | "tlsServerName"
    | "skipTlsNameCheck"
  >
>;

/** Whether a field was typed, or is stored. */
export function hasTlsMaterial(source: TlsFields, field: TlsMaterialField): boolean {
  return Boolean(source[field] || source[FLAGS[field]]);
}

export function inferPosture(source: TlsFields): Posture {
  if (!source.useSsl) return "disabled";
  return hasAny(source, IDENTITY) ? "mutual-tls" : "tls";
}

export function inferCaSource(source: TlsFields): CaSource {
  if (hasTlsMaterial(source, "sslCaPath")) return "path";
  return hasTlsMaterial(source, "sslCa") ? "inline" : "system";
}

/** Where the certificate and the key differ, a path wins. With neither, a form starts inline. */
export function inferClientIdentitySource(source: TlsFields): ClientIdentitySource {
  return hasAny(source, PATH_IDENTITY) ? "path" : "inline";
}

/**
 * Disabled clears everything, TLS only the client identity, and mutual TLS nothing. Turning TLS on
 * turns verification on. Like the two below, it returns a copy.
 */
export function applyPosture<Source extends TlsFields>(source: Source, posture: Posture): Source {
  if (posture === "disabled") {
    const cleared = clear(source, [...CA, ...IDENTITY]);
    return { ...cleared, useSsl: false, tlsServerName: "", skipTlsNameCheck: false };
  }

  const enabled = source.useSsl ? source : { ...source, useSsl: true, verifyTlsCertificate: true };
  return clear(enabled, posture === "tls" ? IDENTITY : []);
}

/** Clears the CA's other sources, and nothing else. */
export function applyCaSource<Source extends TlsFields>(source: Source, from: CaSource): Source {
  const kept = { system: undefined, inline: "sslCa", path: "sslCaPath" }[from];

  return clear(
    source,
    CA.filter((field) => field !== kept),
  );
}

/** Clears the other source of the certificate and of the key, and nothing else. */
export function applyClientIdentitySource<Source extends TlsFields>(
  source: Source,
  from: ClientIdentitySource,
): Source {
  return clear(source, from === "inline" ? PATH_IDENTITY : INLINE_IDENTITY);
}

function hasAny(source: TlsFields, fields: readonly TlsMaterialField[]): boolean {
  return fields.some((field) => hasTlsMaterial(source, field));
}

function clear<Source extends TlsFields>(
  source: Source,
  fields: readonly TlsMaterialField[],
): Source {
  const blanks = fields.flatMap((field) => [
    [field, ""],
    [FLAGS[field], false],
  ]);
  return { ...source, ...Object.fromEntries(blanks) };
}

/**
 * The paths for UpdateDataSource that turn `saved`, as the server returned it, into `edited`.
 *
 * A write-only value never comes back, so an empty one means "untouched". It is in the mask only if
 * it was typed, or if its `has_` flag was turned off, which is how a form asks to clear it.
 */
export function dataSourceUpdateMask(saved: DataSource, edited: DataSource): string[] {
  return DataSourceSchema.fields
    .filter((field) => isTouched(field, saved, edited))
    .map((field) => field.name);
}

function isTouched(field: DescField, saved: DataSource, edited: DataSource): boolean {
  const behaviors = getOption(field, field_behavior);
  const fixed = [FieldBehavior.OUTPUT_ONLY, FieldBehavior.IMMUTABLE];
  if (behaviors.some((behavior) => fixed.includes(behavior))) return false;

  if (!behaviors.includes(FieldBehavior.INPUT_ONLY)) {
    return readField(saved, field) !== readField(edited, field);
  }

  const flag = DataSourceSchema.fields.find(({ name }) => name === `has_${field.name}`);
  const cleared = flag !== undefined && readField(saved, flag) && !readField(edited, flag);
  return Boolean(readField(edited, field) || cleared);
}

function readField(source: DataSource, field: DescField): unknown {
  const value = source[field.localName as keyof DataSource];

  if (Array.isArray(value)) return JSON.stringify(value);

  // Unset means on, so a switch that shows it as on has changed nothing.
  return field.name === "verify_tls_certificate" ? value !== false : value;
}
