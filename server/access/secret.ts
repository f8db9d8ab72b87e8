import { createHash, randomBytes } from "node:crypto";

/** Lets people and secret scanners recognise a Rollwright token. */
const PREFIX = "rwt_";
const RANDOM_BYTES = 32;
const SHAPE = new RegExp(`^${PREFIX}[0-9a-f]{${RANDOM_BYTES * 2}}$`);

export function generateSecret(): string {
  return PREFIX + randomBytes(RANDOM_BYTES).toString("hex");
}

export function looksGenerated(secret: string): boolean {
  return SHAPE.test(secret);
}

/** 256 random bits cannot be guessed, so a slow or salted hash would add nothing. */
export function hashSecret(secret: string): Buffer {
  return createHash("sha256").update(secret).digest();
}

/** For text that is kept, in which someone may have put a token in place of its name. */
export function maskSecrets(text: string): string {
  return text.replace(new RegExp(`${PREFIX}[0-9a-f]{16,}`, "g"), `${PREFIX}…`);
}
