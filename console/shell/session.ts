import { createContext, useContext } from "react";
import type { Role, RollwrightClient, Token } from "../../client/index.js";

export interface Session {
  readonly token: Token;
  /** For streams and loops. Single calls go through connect-query, which has the same transport. */
  readonly client: RollwrightClient;
  /** Whether the token has at least this role. It only decides what to show: the server checks. */
  can(role: Role): boolean;
  signOut(): void;
}

export const SessionContext = createContext<Session | undefined>(undefined);

export function useSession(): Session {
  const session = useContext(SessionContext);
  if (!session) throw new Error("useSession is used outside a SessionProvider");

  return session;
}
