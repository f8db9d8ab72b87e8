import { Code, ConnectError } from "../../client/index.js";

/** The server's message, if it refused the request because of this field. */
export function refusalOf(error: unknown, field: string): string | undefined {
  if (!error) return undefined;

  const { code, rawMessage } = ConnectError.from(error);
  return code === Code.InvalidArgument && rawMessage.startsWith(field) ? rawMessage : undefined;
}
