import {
  ConnectError,
  ConnectionFailureSchema,
  ConnectionFailure_Reason as Reason,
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

/** How messages name the TLS slots: in words, which are the more exact, or by field. */
const SLOT_SIGNS = [
  [/client key/, "ssl_key"],
  [/client certificate/, "ssl_cert"],
  [/CA certificate|ssl_ca/, "ssl_ca"],
  [/ssl_cert/, "ssl_cert"],
  [/ssl_key/, "ssl_key"],
] as const;

const FIELD_PATH = /^(?:[\w[\]]+\.)*(?<field>\w+)(?:\[\d+\])?: (?<problem>.*)$/s;

/** Puts a server's error at one of the `shown` fields. The result is empty if none is concerned. */
export function locateError(cause: unknown, shown: readonly string[]): FieldErrors {
  if (!cause) return {};

  const { fields, message } = interpret(ConnectError.from(cause));
  const field = fields.find((name) => shown.includes(name));
  return field ? { [field]: message } : {};
}

/** A form is about one data source, so the server's naming it says nothing. */
export function withoutSubject(message: string): string {
  return message.replace(/^data source \S+: /, "");
}

function interpret(error: ConnectError): { fields: readonly string[]; message: string } {
  const [failure] = error.findDetails(ConnectionFailureSchema);
  if (failure) {
    const message = withoutSubject(error.rawMessage);
    const fields = failure.reason === Reason.TLS_FILE ? slotsIn(message) : REMEDIES[failure.reason];
    return { fields: fields ?? [], message };
  }

  const { field = "", problem = "" } = FIELD_PATH.exec(error.rawMessage)?.groups ?? {};
  const isWholeSource = field.startsWith("data_source");
  return {
    fields: isWholeSource ? slotsIn(problem) : [field.replace(/_path$/, "")],
    message: problem,
  };
}

function slotsIn(message: string): string[] {
  return SLOT_SIGNS.filter(([sign]) => sign.test(message)).map(([, slot]) => slot);
}
