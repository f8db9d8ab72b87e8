import { timestampDate, timestampFromDate } from "@bufbuild/protobuf/wkt";
import { paginate, Role, type Token, TokenSchema } from "../../client/index.js";
import { idOf } from "../../client/names.js";
import { MAX_BATCH_ITEMS } from "../../client/paginate.js";
import { DEFAULT_PROJECT, resourceName } from "../arguments/values.js";
import { connect } from "../connect.js";
import type { Context } from "../context.js";
import { UsageError } from "../errors.js";
import { formatTime, jsonOf } from "../terminal/format.js";
import { table } from "../terminal/table.js";

interface CreateOptions {
  title: string;
  role: keyof typeof Role;
  project?: string[];
  expires?: Date;
}

export async function createToken({ output, env }: Context, options: CreateOptions): Promise<void> {
  const { title, project, expires } = options;
  const role = Role[options.role];
  if (role === Role.ADMIN && project) {
    throw new UsageError("An admin acts in every project. Leave --project out, or lower the role.");
  }

  const projects =
    role === Role.ADMIN ? [] : (project ?? [DEFAULT_PROJECT]).map(resourceName("projects"));
  const expireTime = expires && timestampFromDate(expires);

  const client = await connect(env);
  const token = await client.workspace.createToken({
    token: { title, role, projects, expireTime },
  });

  output.note(
    `Created token ${idOf(token.name)}: ${roleOf(token)} in ${projectsOf(token)}, ${lifeOf(token)}.`,
    "Its secret is shown only this once. Use it as ROLLWRIGHT_TOKEN.",
  );
  output.result({ token: jsonOf(TokenSchema, token) }, [token.secret]);
}

export async function listTokens({ output, env }: Context): Promise<void> {
  const client = await connect(env);
  const all = paginate(
    (pageToken) => client.workspace.listTokens({ pageSize: MAX_BATCH_ITEMS, pageToken }),
    (page) => page.tokens,
  );

  const tokens: Token[] = [];
  for await (const token of all) tokens.push(token);

  const rows = tokens.map((token) => [
    idOf(token.name),
    token.title,
    roleOf(token),
    projectsOf(token),
    lifeOf(token),
  ]);

  output.result(
    { tokens: tokens.map((token) => jsonOf(TokenSchema, token)) },
    rows.length > 0
      ? table(rows, ["TOKEN", "TITLE", "ROLE", "PROJECTS", "STATE"])
      : ["No tokens yet. Make one with `rollwright token create`."],
  );
}

export async function revokeToken({ output, env }: Context, name: string): Promise<void> {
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

function lifeOf({ revokeTime, expireTime }: Token): string {
  if (revokeTime) return `revoked ${formatTime(revokeTime)}`;
  if (!expireTime) return "never expires";

  const hasPassed = timestampDate(expireTime).getTime() <= Date.now();
  return `${hasPassed ? "expired" : "expires"} ${formatTime(expireTime)}`;
}
