import { Plan_VersionOrder } from "../gen/rollwright/v1/plan_pb.js";

const NUMERIC_VERSION = /^\d+(?:[._-]\d+)*$/;
const SEPARATOR = /[._-]/;

/** Whole numbers separated by `.`, `_` or `-`. */
export function isNumericVersion(version: string): boolean {
  return NUMERIC_VERSION.test(version);
}

/**
 * Negative when `a` runs first, and 0 when both name one version, as 05 and 5.0 do in numeric order.
 * The order is total for any two texts, since a history may hold versions of either kind.
 */
export function compareVersions(a: string, b: string, order: Plan_VersionOrder): number {
  if (order === Plan_VersionOrder.TEXT) return compareCodePoints(a, b);

  const left = numericParts(a);
  const right = numericParts(b);

  for (let index = 0; index < Math.max(left.length, right.length); index++) {
    const leftPart = left[index] ?? "";
    const rightPart = right[index] ?? "";

    if (leftPart.length !== rightPart.length) return Math.sign(leftPart.length - rightPart.length);
    if (leftPart !== rightPart) return leftPart < rightPart ? -1 : 1;
  }

  return 0;
}

/** Equal for two versions exactly when they compare as 0. */
export function versionKey(version: string, order: Plan_VersionOrder): string {
  if (order === Plan_VersionOrder.TEXT) return version;

  const parts = numericParts(version);
  while (parts.at(-1) === "") parts.pop();

  return parts.join(".");
}

/** Digits without leading zeros, so that zero is the empty text and a longer part is a greater one. */
function numericParts(version: string): string[] {
  // Most versions are one number, and every run looks at each version of its history.
  if (!SEPARATOR.test(version)) return [withoutLeadingZeros(version)];

  return version.split(SEPARATOR).map(withoutLeadingZeros);
}

function withoutLeadingZeros(digits: string): string {
  let start = 0;
  while (digits[start] === "0") start++;

  return digits.slice(start);
}

/** The order of the texts' UTF-8 bytes. `<` compares UTF-16 units, which puts emoji before U+FFFD. */
function compareCodePoints(a: string, b: string): number {
  let index = 0;
  while (index < a.length && a[index] === b[index]) index++;

  return Math.sign((a.codePointAt(index) ?? -1) - (b.codePointAt(index) ?? -1));
}
