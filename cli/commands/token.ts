import { timestampDate, timestampFromDate } from "@bufbuild/protobuf/wkt";
import { type Command, InvalidArgumentError } from "commander";
import { Role, type Token, TokenSchema } from "../../client/index.js";
import { idOf } from "../../client/names.js";
import { listAll } from "../../client/paginate.js";
import type { Context } from "../command.js";
import { connect } from "../connect.js";
import { UsageError } from "../errors.js";
import { formatTime, jsonOf, table } from "../terminal/format.js";
import { collect, DEFAULT_PROJECT, nonEmpty, parseExpiry, resourceName } from "../values.js";

interface CreateOptions {
  title: string;
  role: keyof typeof Role;
  project?: string[];
  expires?: Date;
}

const ROLES = ["VIEWER", "DEVELOPER", "RELEASER", "ADMIN"] as const;
const ROLE_LIST = ROLES.join(", ").toLowerCase();

export function declare(command: Command, context: Context): void {
  command
    .command("create")
    .description("create a token, and print its secret")
    .requiredOption("--title <text>", "who or what the token is for", nonEmpty)
    .requiredOption("--role <role>", `one of ${ROLE_LIST}`, parseRole)
    .option(
      "--project <id>",
      'a project that it can access; repeatable (default: "default")',
      collect,
    )
    .option("--expires <when>", "a duration such as 30d, or a time (default: never)", parseExpiry)
    .action((options) => createToken(context, options));

  command
    .command("list")
    .description("list tokens, newest first")
    .action(() => listTokens(context));

  command
    .command("revoke")
    .description("revoke a token permanently")
    .argument("<id>", "the token, as `token list` shows it", resourceName("tokens"))
    .action((name) => revokeToken(context, name));
}

async function createToken({ output, env }: Context, options: CreateOptions): Promise<void> {
  const { title, project, expires } = options;
  const role = Role[options.role];
  if (role === Role.ADMIN && project) {
    throw new UsageError(
      "An admin token can access every project. Leave out --project, or choose another role.",
    );
  }

  const projects =
    role === Role.ADMIN ? [] : (project ?? [DEFAULT_PROJECT]).map(resourceName("projects"));
  const expireTime = expires && timestampFromDate(expires);

  const client = await connect(env);
  const token = await client.workspace.createToken({
    token: { title, role, projects, expireTime },
  });

  output.note(
    `Created token ${idOf(token.name)}: ${roleOf(token)} in ${projectsOf(token)}, ${expiryOf(token)}.`,
    "Copy the secret now, because it is not shown again. Use it as ROLLWRIGHT_TOKEN.",
  );
  output.result({ token: jsonOf(TokenSchema, token) }, [token.secret]);
}

async function listTokens({ output, env }: Context): Promise<void> {
  const client = await connect(env);
  const tokens = await listAll(client.workspace.listTokens, (page) => page.tokens);

  const rows = tokens.map((token) => [
    idOf(token.name),
    token.title,
    roleOf(token),
    projectsOf(token),
    expiryOf(token),
  ]);

  output.result(
    { tokens: tokens.map((token) => jsonOf(TokenSchema, token)) },
    rows.length > 0
      ? table(rows, ["TOKEN", "TITLE", "ROLE", "PROJECTS", "STATE"])
      : ["No tokens yet. Create one with `rollwright token create`."],
  );
}

async function revokeToken({ output, env }: Context, name: string): Promise<void> {
  const client = await connect(env);
  const token = await client.workspace.revokeToken({ name });

  output.result({ token: jsonOf(TokenSchema, token) }, [
    `Revoked token ${idOf(token.name)}${token.title && ` (${token.title})`}.`,
  ]);
}

function roleOf({ role }: Token): string {
  return Role[role]?.toLowerCase() ?? "unknown";
}

function projectsOf({ role, projects }: Token): string {
  return role === Role.ADMIN ? "all projects" : projects.map(idOf).join(", ");
}

function expiryOf({ revokeTime, expireTime }: Token): string {
  if (revokeTime) return `revoked ${formatTime(revokeTime)}`;
  if (!expireTime) return "never expires";

  const hasPassed = timestampDate(expireTime).getTime() <= Date.now();
  return `${hasPassed ? "expired" : "expires"} ${formatTime(expireTime)}`;
}

function parseRole(text: string): (typeof ROLES)[number] {
  const role = ROLES.find((known) => known === text.toUpperCase());
  if (!role) throw new InvalidArgumentError(`Give one of ${ROLE_LIST}.`);

  return role;
}
