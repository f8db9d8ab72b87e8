/** Each language under its own name. */
export const LOCALES = {
  "en-US": "English",
  "zh-CN": "简体中文",
  "ja-JP": "日本語",
  "es-ES": "Español",
  "vi-VN": "Tiếng Việt",
} as const;

export type Locale = keyof typeof LOCALES;

/** The first of the wanted languages that we have, whichever region it names. */
export function matchLocale(wanted: readonly string[]): Locale {
  const locales = Object.keys(LOCALES) as Locale[];
  const matches = wanted.flatMap((tag) =>
    locales.filter((locale) => locale.split("-")[0] === tag.toLowerCase().split("-")[0]),
  );
  return matches[0] ?? "en-US";
}
