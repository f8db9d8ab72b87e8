import {
  applyPosture,
  type CaSource,
  type ClientIdentitySource,
  type DataSource,
  dataSourceUpdateMask,
  Engine,
  inferCaSource,
  inferClientIdentitySource,
  inferPosture,
  type Posture,
} from "../../client/index.js";
import { offersMutualTls } from "./engines.js";

/** A data source under edit. The choices are kept, since an empty field cannot tell of them. */
export interface Draft {
  /** As it was when editing began, so that another's later change is not taken for an edit. */
  readonly saved: DataSource;
  readonly source: DataSource;
  readonly posture: Posture;
  readonly caSource: CaSource;
  readonly identitySource: ClientIdentitySource;
  /** `additionalHosts`, as it is being typed. */
  readonly moreHosts: string;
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
    moreHosts: saved.additionalHosts.join(", "),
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

export function withMoreHosts(moreHosts: string): (draft: Draft) => Draft {
  const additionalHosts = moreHosts.split(/[\s,]+/).filter(Boolean);
  return (draft) => ({ ...withValues({ additionalHosts })(draft), moreHosts });
}

/** SRV records give the hosts and their ports, and as in `mongodb+srv://` they imply TLS. */
export function withSrv(srv: boolean): (draft: Draft) => Draft {
  if (!srv) return withValues({ srv });

  return (draft) => {
    const secured = draft.posture === "disabled" ? withPosture(draft, "tls") : draft;
    return withValues({ srv, port: 0 })(withMoreHosts("")(secured));
  };
}

/** Clears what belongs to another engine, which could no longer be seen and would still be sent. */
export function withEngine(draft: Draft, engine: Engine): Draft {
  const cleared = withValues({ database: "", replicaSet: "", srv: false })(
    withMoreHosts("")(draft),
  );
  const losesIdentity = draft.posture === "mutual-tls" && !offersMutualTls(engine, draft.saved);

  return losesIdentity ? withPosture(cleared, "tls") : cleared;
}

/** Each member of a set is verified by its own name. A name that is set stays in sight, to be cleared. */
export function showsServerName({ saved, source }: Draft): boolean {
  const findsMembers = source.srv || source.replicaSet !== "";

  return !findsMembers || source.tlsServerName !== "" || saved.tlsServerName !== "";
}

export function isSearchEngine(engine: Engine): boolean {
  return engine === Engine.ELASTICSEARCH || engine === Engine.OPENSEARCH;
}

/** A choice counts even before its fields are filled, so that saving asks for them. */
export function isChanged({ saved, source, posture, caSource }: Draft): boolean {
  const hasNewChoice = posture !== inferPosture(saved) || caSource !== inferCaSource(saved);

  return hasNewChoice || dataSourceUpdateMask(saved, source).length > 0;
}

/** The fields that show for this draft, and so can carry an error. */
export function shownFields({ posture, source }: Draft, engine: Engine): string[] {
  return [
    ...["host", "username", "password", "use_ssl"],
    ...(source.srv ? [] : ["port"]),
    ...(isSearchEngine(engine) ? [] : ["database"]),
    ...(engine === Engine.MONGODB ? ["replica_set"] : []),
    ...(engine === Engine.MONGODB && !source.srv ? ["additional_hosts"] : []),
    ...(posture === "disabled" ? [] : ["ssl_ca", "tls_server_name"]),
    ...(posture === "mutual-tls" ? ["ssl_cert", "ssl_key"] : []),
  ];
}
