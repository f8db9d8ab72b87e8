import {
  ConnectError,
  ConnectionFailureSchema,
  ConnectionFailure_Reason as Reason,
  readRefusal,
} from "../../client/index.js";
import type { FieldErrors } from "./draft.js";

/** The fields that can mend a failed connection. The first one that shows gets the message. */
const REMEDIES: Partial<Record<Reason, readonly string[]>> = {
  [Reason.UNREACHABLE]: ["host"],
  [Reason.TLS_NOT_OFFERED]: ["use_ssl"],
  [Reason.TLS_REQUIRED]: ["use_ssl"],
  [Reason.UNKNOWN_CA]: ["ssl_ca"],
  [Reason.WRONG_NAME]: ["tls_server_name"],
  [Reason.CLIENT_CERTIFICATE_REFUSED]: ["ssl_cert", "use_ssl"],
  [Reason.WRONG_PASSWORD]: ["password"],
};

/** Puts a server's error at one of the `shown` fields. The result is empty if none is concerned. */
export function locateError(error: unknown, shown: readonly string[]): FieldErrors {
  if (!error) return {};

  const field = fieldsAtFault(error).find((name) => shown.includes(name));
  return field ? { [field]: readRefusal(error).description } : {};
}

function fieldsAtFault(error: unknown): readonly string[] {
  const [failure] = ConnectError.from(error).findDetails(ConnectionFailureSchema);
  if (failure)
    return failure.reason === Reason.TLS_FILE
      ? [failure.tlsSlot]
      : (REMEDIES[failure.reason] ?? []);

  // A form names a field by the last part of its path, and has one input for both a TLS slot's
  // content and its path. So `instance.data_sources[0].ssl_ca_path` is shown at `ssl_ca`.
  const name = readRefusal(error).field.split(".").at(-1) ?? "";
  return [name.replace(/(_path|\[\d+\])$/, "")];
}
