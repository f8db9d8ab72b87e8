import { Code, ConnectError, createContextKey, type HandlerContext } from "@connectrpc/connect";

/** Whoever a request's token stands for. */
export interface Caller {
  /** Recorded as the creator of plans and runs. */
  readonly name: string;
  /** The ids of the projects that it may read, or undefined for all. */
  readonly projects: readonly string[] | undefined;
}

export const callerKey = createContextKey<Caller | undefined>(undefined);

export function callerOf(context: Pick<HandlerContext, "values">): Caller {
  const caller = context.values.get(callerKey);
  if (!caller) throw new ConnectError("this call needs a token", Code.Unauthenticated);
  return caller;
}
