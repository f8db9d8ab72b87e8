import { createCipheriv, createDecipheriv, hkdfSync, randomBytes } from "node:crypto";

/*
 * A sealed value is: format (1 byte), key id (4), nonce (12), ciphertext, tag (16).
 * The tag also covers the format, the key id and the context. Stored values outlive releases, so
 * any change here needs a new format number.
 */
const FORMAT = 1;
const CIPHER = "aes-256-gcm";
const KEY_BYTES = 32;
const KEY_ID_BYTES = 4;
const HEADER_BYTES = 1 + KEY_ID_BYTES;
const NONCE_BYTES = 12;
const TAG_BYTES = 16;

export interface Sealer {
  /** What every value that the current key sealed begins with. */
  readonly header: Buffer;
  /** `context` names the place where the value is kept. It opens under no other. */
  seal(plain: Uint8Array, context: string): Buffer;
  /** Throws a `SealError` unless the value is intact and one of the keys sealed it for `context`. */
  open(sealed: Uint8Array, context: string): Buffer;
}

export class SealError extends Error {
  override readonly name = "SealError";
}

interface Key {
  readonly header: Buffer;
  readonly material: Buffer;
}

/** Seals with `secretKey`, and opens what it or any of `previousKeys` sealed. */
export function createSealer(secretKey: string, previousKeys: readonly string[] = []): Sealer {
  const current = deriveKey(secretKey);
  const keys = [current, ...previousKeys.map(deriveKey)];

  function seal(plain: Uint8Array, context: string): Buffer {
    const nonce = randomBytes(NONCE_BYTES);
    const cipher = createCipheriv(CIPHER, current.material, nonce);
    cipher.setAAD(associatedData(current, context));
    const ciphertext = Buffer.concat([cipher.update(plain), cipher.final()]);

    return Buffer.concat([current.header, nonce, ciphertext, cipher.getAuthTag()]);
  }

  function open(sealed: Uint8Array, context: string): Buffer {
    if (sealed.length < HEADER_BYTES + NONCE_BYTES + TAG_BYTES || sealed[0] !== FORMAT) {
      throw new SealError(`the sealed value of ${context} is not in a known format`);
    }

    const key = keys.find(({ header }) => header.equals(sealed.subarray(0, HEADER_BYTES)));
    if (!key) throw new SealError(`the value of ${context} was sealed with another secret key`);

    const nonce = sealed.subarray(HEADER_BYTES, HEADER_BYTES + NONCE_BYTES);
    const ciphertext = sealed.subarray(HEADER_BYTES + NONCE_BYTES, -TAG_BYTES);
    const decipher = createDecipheriv(CIPHER, key.material, nonce, { authTagLength: TAG_BYTES });
    decipher.setAAD(associatedData(key, context));
    decipher.setAuthTag(sealed.subarray(-TAG_BYTES));

    try {
      return Buffer.concat([decipher.update(ciphertext), decipher.final()]);
    } catch {
      throw new SealError(`the sealed value of ${context} is damaged, or belongs elsewhere`);
    }
  }

  return { header: current.header, seal, open };
}

function deriveKey(secretKey: string): Key {
  function derive(purpose: string, length: number): Buffer {
    return Buffer.from(hkdfSync("sha256", secretKey, "rollwright", purpose, length));
  }

  return {
    header: Buffer.concat([Buffer.of(FORMAT), derive("sealing key id", KEY_ID_BYTES)]),
    material: derive("sealing key", KEY_BYTES),
  };
}

function associatedData(key: Key, context: string): Buffer {
  return Buffer.concat([key.header, Buffer.from(context)]);
}
