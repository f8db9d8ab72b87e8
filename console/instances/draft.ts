import {
  applyPosture,
  type CaSource,
  type ClientIdentitySource,
  type DataSource,
  dataSourceUpdateMask,
  inferCaSource,
  inferClientIdentitySource,
  inferPosture,
  type Posture,
} from "../../client/index.js";

/** A data source under edit. The choices are kept, since an empty field cannot tell of them. */
export interface Draft {
  /** As it was when editing began, so that another's later change is not taken for an edit. */
  readonly saved: DataSource;
  readonly source: DataSource;
  readonly posture: Posture;
  readonly caSource: CaSource;
  readonly identitySource: ClientIdentitySource;
}

export interface DraftProps {
  draft: Draft;
  errors: FieldErrors;
  onChange(change: (draft: Draft) => Draft): void;
}

/** Messages by the name of their field in the contract. A TLS slot goes by its inline field. */
export type FieldErrors = Readonly<Partial<Record<string, string>>>;

export function startDraft(saved: DataSource): Draft {
  return {
    saved,
    source: saved,
    posture: inferPosture(saved),
    caSource: inferCaSource(saved),
    identitySource: inferClientIdentitySource(saved),
  };
}

export function withValues(values: Partial<DataSource>): (draft: Draft) => Draft {
  return (draft) => ({ ...draft, source: { ...draft.source, ...values } });
}

export function withPosture(draft: Draft, posture: Posture): Draft {
  const source = applyPosture(draft.source, posture);
  const caSource = posture === "disabled" ? inferCaSource(source) : draft.caSource;

  return { ...draft, source, posture, caSource, identitySource: inferClientIdentitySource(source) };
}

/** A choice counts even before its fields are filled, so that saving asks for them. */
export function isChanged({ saved, source, posture, caSource }: Draft): boolean {
  const hasNewChoice = posture !== inferPosture(saved) || caSource !== inferCaSource(saved);

  return hasNewChoice || dataSourceUpdateMask(saved, source).length > 0;
}

/** The fields that show for this draft, and so can carry an error. */
export function shownFields({ posture }: Draft): string[] {
  return [
    ...["host", "port", "database", "username", "password", "use_ssl"],
    ...(posture === "disabled" ? [] : ["ssl_ca", "tls_server_name"]),
    ...(posture === "mutual-tls" ? ["ssl_cert", "ssl_key"] : []),
  ];
}
