import { createHash, timingSafeEqual } from "node:crypto";
import { Code, ConnectError } from "@connectrpc/connect";
import type { Caller } from "./caller.js";

const ADMIN: Caller = { name: "tokens/admin", projects: undefined };
const BEARER = /^Bearer +(\S+)$/i;

/** Finds who an `Authorization` header stands for, or rejects with `unauthenticated`. */
export type Authenticate = (authorization: string | null) => Promise<Caller>;

export function createAuthenticator(adminToken: string): Authenticate {
  const expected = digest(adminToken);

  return async (authorization) => {
    const token = authorization?.match(BEARER)?.[1];
    if (token === undefined) {
      throw unauthenticated("this call needs a token; send it as Authorization: Bearer <token>");
    }

    if (timingSafeEqual(digest(token), expected)) return ADMIN;
    throw unauthenticated("this server does not know that token; check it and the server's URL");
  };
}

/** Digests have one length, so comparing them tells nothing of a token's. */
function digest(token: string): Buffer {
  return createHash("sha256").update(token).digest();
}

function unauthenticated(message: string): ConnectError {
  return new ConnectError(message, Code.Unauthenticated, { "WWW-Authenticate": "Bearer" });
}
