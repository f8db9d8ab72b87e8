import { expect, test } from "vitest";
import { createSealer, SealError } from "./sealing.js";

const KEY = "0123456789abcdef0123456789abcdef";
const OTHER_KEY = "another key of thirty-two or more characters";
const CONTEXT = "instances/pg1";
const SEALED = Buffer.from(
  "016439291c000102030405060708090a0b4540995fef05dc7dbf30715ec4dc1eb482094e1463e00d",
  "hex",
);

test("a value in format 1 opens for ever", () => {
  expect(createSealer(KEY).open(SEALED, CONTEXT).toString()).toBe("hunter2");
});

test.each(["", "pässword 🔑"])("%j seals differently each time, and opens", (text) => {
  const { seal, open } = createSealer(KEY);
  const sealed = seal(Buffer.from(text), CONTEXT);

  expect(open(sealed, CONTEXT).toString()).toBe(text);
  expect(seal(Buffer.from(text), CONTEXT)).not.toEqual(sealed);
});

test("a value opens under no other context or key", () => {
  expect(() => createSealer(KEY).open(SEALED, "instances/pg2")).toThrow("belongs elsewhere");
  expect(() => createSealer(OTHER_KEY).open(SEALED, CONTEXT)).toThrow("another secret key");
});

test("a change or a cut at any byte is noticed", () => {
  const { open } = createSealer(KEY);

  for (const [index, byte] of SEALED.entries()) {
    expect(() => open(SEALED.with(index, byte ^ 1), CONTEXT)).toThrow(SealError);
    expect(() => open(SEALED.subarray(0, index), CONTEXT)).toThrow(SealError);
  }
});

test("a previous key opens old values and seals no new ones", () => {
  const rotated = createSealer(OTHER_KEY, [KEY]);
  const resealed = rotated.seal(rotated.open(SEALED, CONTEXT), CONTEXT);

  expect(createSealer(OTHER_KEY).open(resealed, CONTEXT).toString()).toBe("hunter2");
});
