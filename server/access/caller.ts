import { createContextKey, type HandlerContext } from "@connectrpc/connect";
import { Role } from "../../gen/rollwright/v1/access_pb.js";
import { Reason, refusal } from "../refusal.js";

/** Whoever a request's token stands for. */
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
