export type JsonObject = Readonly<Record<string, unknown>>;

export function isObject(value: unknown): value is JsonObject {
  return typeof value === "object" && value !== null && !Array.isArray(value);
}

/** What lies under `keys`, or undefined if the value has another shape. */
export function field(value: unknown, ...keys: string[]): unknown {
  return keys.reduce((parent, key) => (isObject(parent) ? parent[key] : undefined), value);
}

export function textAt(value: unknown, ...keys: string[]): string {
  const found = field(value, ...keys);
  return typeof found === "string" ? found : "";
}

export function numberAt(value: unknown, ...keys: string[]): number {
  const found = field(value, ...keys);
  return typeof found === "number" ? found : 0;
}

export function listAt(value: unknown, ...keys: string[]): readonly unknown[] {
  const found = field(value, ...keys);
  return Array.isArray(found) ? found : [];
}

export function entriesAt(value: unknown, ...keys: string[]): [string, unknown][] {
  const found = field(value, ...keys);
  return isObject(found) ? Object.entries(found) : [];
}
