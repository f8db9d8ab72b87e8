import { createHash, randomBytes, timingSafeEqual } from "node:crypto";
import { createContextKey, type HandlerContext } from "@connectrpc/connect";
import { Role } from "../../gen/rollwright/v1/access_pb.js";
import type { Db } from "../../store/connection/connect.js";
import { findGrant } from "../../store/tokens.js";
import { Reason, refusal } from "../refusal.js";

/** Who made a request, as identified by its token. */
export interface Caller {
  /** Recorded as the creator of plans and runs. */
  readonly name: string;
  readonly title: string;
  readonly role: Role;
  /** The ids of the projects that it may read, or undefined for all. */
  readonly projects: readonly string[] | undefined;
}

/** The token that comes from the server's settings, and so has no row. */
export const SERVER_ADMIN: Caller = {
  name: "tokens/admin",
  title: "The server's admin token",
  role: Role.ADMIN,
  projects: undefined,
};

export function tokenName(id: number): string {
  return `tokens/${id}`;
}

export const callerKey = createContextKey<Caller | undefined>(undefined);

export function callerOf(context: Pick<HandlerContext, "values">): Caller {
  const caller = context.values.get(callerKey);
  if (!caller) throw refusal(Reason.TOKEN_MISSING, "this call needs a token");
  return caller;
}

const BEARER = /^Bearer +(\S+)$/i;

/**
 * Finds who an `Authorization` header stands for, or rejects with `unauthenticated`. A failure of
 * the metadata database passes as it is, since it says nothing about the token.
 */
export type Authenticate = (authorization: string | null) => Promise<Caller>;

export function createAuthenticator(db: Db, adminToken: string): Authenticate {
  // All hashes have the same length, so the comparison does not leak the admin token's length.
  const adminHash = hashSecret(adminToken);

  return async (authorization) => {
    const secret = authorization?.match(BEARER)?.[1];
    if (secret === undefined) {
      throw refusal(
        Reason.TOKEN_MISSING,
        "this call needs a token; send it as Authorization: Bearer <token>",
      );
    }

    const hash = hashSecret(secret);
    if (timingSafeEqual(hash, adminHash)) return SERVER_ADMIN;

    // Text of another shape cannot be a stored token, so it costs no query.
    const grant = SHAPE.test(secret) ? await findGrant(db, hash) : undefined;
    if (!grant) {
      throw refusal(
        Reason.TOKEN_UNKNOWN,
        "this server does not know that token; check it and the server's URL",
      );
    }

    const name = tokenName(grant.id);
    if (grant.isRevoked) {
      throw refusal(Reason.TOKEN_REVOKED, `${name} was revoked; ask an admin for a new token`, {
        resource: name,
      });
    }
    if (grant.isExpired) {
      throw refusal(Reason.TOKEN_EXPIRED, `${name} has expired; ask an admin for a new token`, {
        resource: name,
      });
    }

    const role = Role[grant.role];
    const projects = role === Role.ADMIN ? undefined : grant.projectIds;
    return { name, title: grant.title, role, projects };
  };
}

/** Lets people and secret scanners recognise a Rollwright token. */
const PREFIX = "rwt_";
const RANDOM_BYTES = 32;
const SHAPE = new RegExp(`^${PREFIX}[0-9a-f]{${RANDOM_BYTES * 2}}$`);

export function generateSecret(): string {
  return PREFIX + randomBytes(RANDOM_BYTES).toString("hex");
}

/** 256 random bits cannot be guessed, so a slow or salted hash would add nothing. */
export function hashSecret(secret: string): Buffer {
  return createHash("sha256").update(secret).digest();
}

/** For text that is stored. Someone may have pasted a token's secret where its name belongs. */
export function maskSecrets(text: string): string {
  return text.replace(new RegExp(`${PREFIX}[0-9a-f]{16,}`, "g"), `${PREFIX}…`);
}
