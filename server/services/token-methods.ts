import { create } from "@bufbuild/protobuf";
import { type Timestamp, timestampDate, timestampFromDate } from "@bufbuild/protobuf/wkt";
import type { ServiceImpl } from "@connectrpc/connect";
import { Role } from "../../gen/rollwright/v1/access_pb.js";
import {
  type Token,
  TokenSchema,
  type WorkspaceService,
} from "../../gen/rollwright/v1/workspace_service_pb.js";
import type { Db } from "../../store/connection/connect.js";
import {
  existingProjects,
  getToken,
  hasPassed,
  insertToken,
  listTokens,
  revokeToken,
  type TokenRow,
} from "../../store/tokens.js";
import { callerOf, generateSecret, hashSecret, SERVER_ADMIN, tokenName } from "../access/caller.js";
import { invalidField, notFound, Reason, refusal } from "../refusal.js";
import { parseId } from "../requests/names.js";
import { readPage } from "../requests/paging.js";

const TOKEN_ID = /^[1-9][0-9]{0,14}$/;
const END_OF_TIME_MS = Date.UTC(10_000, 0);

type TokenMethods = Pick<
  ServiceImpl<typeof WorkspaceService>,
  "createToken" | "getCurrentToken" | "listTokens" | "revokeToken"
>;

export function createTokenMethods(db: Db): TokenMethods {
  return {
    async createToken({ token = create(TokenSchema) }, context) {
      const secret = generateSecret();
      const row = await insertToken(db, {
        secretSha256: hashSecret(secret),
        title: token.title,
        role: Role[token.role] as TokenRow["role"],
        projectIds: await checkProjects(db, token),
        expireTime: token.expireTime && (await checkExpiry(db, token.expireTime)),
        creator: callerOf(context).name,
      });

      return { ...toToken(row), secret };
    },

    async getCurrentToken(_, context) {
      const { name, title, role } = callerOf(context);
      if (name === SERVER_ADMIN.name) return { name, title, role };

      return toToken(await withToken(name, (id) => getToken(db, id)));
    },

    async listTokens(request) {
      const { items, nextPageToken } = await readPage<TokenRow, [number]>(request, {
        start: [Number.MAX_SAFE_INTEGER],
        fetch: ([before], limit) => listTokens(db, before, limit),
        keyOf: (row) => [row.id],
      });

      return { tokens: items.map(toToken), nextPageToken };
    },

    async revokeToken({ name }) {
      if (name === SERVER_ADMIN.name) {
        throw refusal(
          Reason.TOKEN_NOT_REVOCABLE,
          `${name} cannot be revoked; to replace it, restart every replica with a new ` +
            "ROLLWRIGHT_ADMIN_TOKEN, or delete admin-token from the data folder if it was generated",
          { field: "name", prefix: "", resource: name },
        );
      }

      return toToken(await withToken(name, (id) => revokeToken(db, id)));
    },
  };
}

/** Its errors do not repeat `name`, where someone may have put the secret itself. */
async function withToken(
  name: string,
  query: (id: number) => Promise<TokenRow | undefined>,
): Promise<TokenRow> {
  const id = name.startsWith("tokens/") ? name.slice("tokens/".length) : "";
  if (!TOKEN_ID.test(id)) {
    throw invalidField("name", "must be a name that ListTokens shows, such as tokens/1");
  }

  const row = await query(Number(id));
  if (!row) throw notFound(name, { field: "name", advice: "see ListTokens" });
  return row;
}

async function checkProjects(db: Db, { role, projects }: Token): Promise<string[]> {
  const field = "token.projects";
  if (role === Role.ADMIN && projects.length > 0) {
    throw invalidField(
      field,
      "an ADMIN token has access to every project; leave this empty, or choose a lower role",
    );
  }
  if (role !== Role.ADMIN && projects.length === 0) {
    throw invalidField(
      field,
      `a ${Role[role]} token needs at least one project, such as projects/default`,
    );
  }

  const ids = projects.map((name, index) => parseId(`${field}[${index}]`, "project", name));
  const existing = await existingProjects(db, ids);
  const missing = ids.find((id) => !existing.has(id));
  if (missing) throw notFound(`projects/${missing}`, { field, advice: "create it first" });

  return [...existing].sort();
}

async function checkExpiry(db: Db, expireTime: Timestamp): Promise<Date> {
  const time = timestampDate(expireTime);
  if (time.getTime() < END_OF_TIME_MS && !(await hasPassed(db, time))) return time;

  throw invalidField(
    "token.expire_time",
    "must be in the future, before the year 10000; leave it unset for a token that never expires",
  );
}

function toToken(row: TokenRow): Token {
  return create(TokenSchema, {
    name: tokenName(row.id),
    title: row.title,
    role: Role[row.role],
    projects: row.projectIds.map((id) => `projects/${id}`),
    creator: row.creator,
    createTime: timestampFromDate(row.createTime),
    expireTime: row.expireTime ? timestampFromDate(row.expireTime) : undefined,
    revokeTime: row.revokeTime ? timestampFromDate(row.revokeTime) : undefined,
  });
}
