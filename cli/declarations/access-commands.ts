import { type Command, InvalidArgumentError } from "commander";
import { parseExpiry } from "../arguments/time.js";
import { collect, nonEmpty, parseLimit, resourceName } from "../arguments/values.js";
import type { Context } from "../context.js";

const ROLES = ["VIEWER", "DEVELOPER", "RELEASER", "ADMIN"] as const;
const ROLE_LIST = ROLES.join(", ").toLowerCase();
const DEFAULT_AUDIT_LIMIT = 50;

export function declareAccessCommands(program: Command, context: Context): void {
  const token = program.command("token").description("manage who may call the API");

  token
    .command("create")
    .description("create a token, and print its secret this once")
    .requiredOption("--title <text>", "who or what it is for", nonEmpty)
    .requiredOption("--role <role>", ROLE_LIST, parseRole)
    .option("--project <id>", "where the role holds; repeatable (default: default)", collect)
    .option("--expires <when>", "a span such as 30d, or an ISO time (default: never)", parseExpiry)
    .action(async (options) =>
      (await import("../commands/token.js")).createToken(context, options),
    );

  token
    .command("list")
    .description("list tokens, newest first")
    .action(async () => (await import("../commands/token.js")).listTokens(context));

  token
    .command("revoke")
    .description("end a token for good")
    .argument("<id>", "the token, as `token list` shows it", resourceName("tokens"))
    .action(async (name) => (await import("../commands/token.js")).revokeToken(context, name));

  program
    .command("audit")
    .description("list who wrote what, or tried to, newest first")
    .option("--caller <token>", "only the calls of this token", resourceName("tokens"))
    .option("--resource <name>", "only this, such as instances/pg1, and what is under it", nonEmpty)
    .option("--limit <number>", "most entries to list", parseLimit, DEFAULT_AUDIT_LIMIT)
    .action(async (options) => (await import("../commands/audit.js")).audit(context, options));
}

function parseRole(text: string): (typeof ROLES)[number] {
  const role = ROLES.find((known) => known === text.toUpperCase());
  if (!role) throw new InvalidArgumentError(`Give one of ${ROLE_LIST}.`);

  return role;
}
