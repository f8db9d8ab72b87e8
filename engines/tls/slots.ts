/** The three independent slots of a data source, each filled inline or by a path on the server. */
export const SLOTS = {
  ca: { name: "ssl_ca", inline: "sslCa", path: "sslCaPath", label: "CA certificate" },
  cert: { name: "ssl_cert", inline: "sslCert", path: "sslCertPath", label: "client certificate" },
  key: { name: "ssl_key", inline: "sslKey", path: "sslKeyPath", label: "client key" },
} as const;

export type Slot = (typeof SLOTS)[keyof typeof SLOTS];
