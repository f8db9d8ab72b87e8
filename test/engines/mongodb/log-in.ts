import { createHash, createHmac, pbkdf2Sync, randomUUID } from "node:crypto";
import { Binary, type Document } from "mongodb";
import { CommandError, type Request } from "./wire.js";

const SALT = Buffer.from("a salt for tests");
const ITERATIONS = 4096;

/** One with no password is in `$external`, and its name is its certificate's subject. */
export interface Account {
  readonly user: string;
  readonly db: string;
  readonly password?: string;
  readonly roles: readonly { role: string; db: string }[];
}

/** One socket's log-in: SCRAM-SHA-256 as in RFC 7677, or its certificate. */
export class LogIn {
  account?: Account;
  private begun?: { account: Account; transcript: string };

  constructor(
    private readonly accounts: readonly Account[],
    private readonly subject?: string,
  ) {}

  answer({ name, database, body }: Request): Document | undefined {
    if (name === "saslStart") return this.start(database, body);
    if (name === "saslContinue") return this.finish(body.payload.toString());
    if (name !== "authenticate") return undefined;

    const isOwn = body.mechanism === "MONGODB-X509" && (body.user ?? this.subject) === this.subject;
    this.account = isOwn ? this.find(database, this.subject) : failed();
    return { dbname: database, user: this.subject };
  }

  private start(database: string, { mechanism, payload }: Document): Document {
    const [, first, user, nonce] = /^n,,(n=(.*),r=(.*))$/.exec(payload.toString()) ?? failed();
    const account = this.find(database, user?.replaceAll("=2C", ",").replaceAll("=3D", "="));
    if (mechanism !== "SCRAM-SHA-256") failed();

    const challenge = `r=${nonce}${randomUUID()},s=${SALT.toString("base64")},i=${ITERATIONS}`;
    this.begun = { account, transcript: `${first},${challenge}` };
    return { conversationId: 1, done: false, payload: new Binary(Buffer.from(challenge)) };
  }

  private finish(payload: string): Document {
    const { account, transcript } = this.begun ?? failed();
    const [last, proof = ""] = payload.split(",p=");
    const signed = `${transcript},${last}`;

    const salted = pbkdf2Sync(account.password ?? "", SALT, ITERATIONS, 32, "sha256");
    const key = hmac(salted, "Client Key");
    const signature = hmac(createHash("sha256").update(key).digest(), signed);
    const expected = Buffer.from(key.map((byte, index) => byte ^ (signature[index] ?? 0)));
    if (expected.toString("base64") !== proof) failed();

    this.account = account;
    const verifier = `v=${hmac(hmac(salted, "Server Key"), signed).toString("base64")}`;
    return { conversationId: 1, done: true, payload: new Binary(Buffer.from(verifier)) };
  }

  private find(database: string, user?: string): Account {
    return this.accounts.find((each) => each.db === database && each.user === user) ?? failed();
  }
}

function hmac(key: Buffer, text: string): Buffer {
  return createHmac("sha256", key).update(text).digest();
}

function failed(): never {
  throw new CommandError(18, "AuthenticationFailed", "Authentication failed.");
}
