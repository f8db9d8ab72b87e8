const UNKNOWN_CA = /SELF_SIGNED|UNABLE_TO_(GET_ISSUER|VERIFY_LEAF)|CERT_SIGNATURE_FAILURE/;

/** What is wrong with a server, as the rest of a sentence, if Node's error is about its TLS. */
export function explainTlsError(code: string, message: string): string | undefined {
  if (UNKNOWN_CA.test(code)) {
    return (
      `has a certificate from a CA that is not trusted (${code}). ` +
      "Set ROLLWRIGHT_CA_FILE to that CA's certificate."
    );
  }
  if (code === "ERR_TLS_CERT_ALTNAME_INVALID") {
    return `has a certificate for another name. Use that name in ROLLWRIGHT_URL.\n${message}`;
  }
  if (code === "CERT_HAS_EXPIRED" || code === "CERT_NOT_YET_VALID") {
    return `cannot be trusted: its ${message}. Renew it, or check this machine's clock.`;
  }
  if (/wrong.version.number|packet.length.too.long/i.test(message)) {
    return "does not speak TLS. Use http://, or start the server with --tls-cert and --tls-key.";
  }

  return /CERT|^INVALID_(CA|PURPOSE)$/.test(code) ? `cannot be trusted: ${message}.` : undefined;
}
