const REASONS: Readonly<Record<string, string>> = {
  ECONNREFUSED: "connection refused. Check the port, and that the server is running",
  ENOENT: "there is no socket at that path. Check the folder, and that the server is running",
  ENOTFOUND: "unknown host. Check its name",
  EAI_AGAIN: "unknown host, or no name server answered. Check its name",
  EHOSTUNREACH: "no route to the host. Check the address and the network",
  ENETUNREACH: "no route to the host's network. Check the address and the network",
  ETIMEDOUT: "timed out. Check the address, and that no firewall drops the connection",
};

/** Says why a socket did not open, if `error` is such a failure. */
export function describeNetworkError(error: NodeJS.ErrnoException): string | undefined {
  return REASONS[error.code ?? ""];
}
