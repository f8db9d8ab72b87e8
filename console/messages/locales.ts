import type changes from "./en-US/changes.json";
import type fleet from "./en-US/fleet.json";
import type shell from "./en-US/shell.json";

/** Each language under its own name. */
export const LOCALES = {
  "en-US": "English",
  "zh-CN": "简体中文",
  "ja-JP": "日本語",
  "es-ES": "Español",
  "vi-VN": "Tiếng Việt",
} as const;

const FILES = import.meta.glob<object>("./*/*.json", { import: "default" });

export type Locale = keyof typeof LOCALES;

/** The first of the wanted languages that we have, whichever region it names. */
export function matchLocale(wanted: readonly string[]): Locale {
  const locales = Object.keys(LOCALES) as Locale[];
  const matches = wanted.flatMap((tag) =>
    locales.filter((locale) => locale.split("-")[0] === tag.toLowerCase().split("-")[0]),
  );
  return matches[0] ?? "en-US";
}

/** English is the model. A test holds the other languages to its keys. */
export type Messages = typeof changes & typeof fleet & typeof shell;

declare module "use-intl" {
  interface AppConfig {
    Locale: Locale;
    Messages: Messages;
  }
}

export async function loadMessages(locale: Locale): Promise<Messages> {
  const files = Object.entries(FILES)
    .filter(([path]) => path.startsWith(`./${locale}/`))
    .map(([, load]) => load());

  return Object.assign({}, ...(await Promise.all(files)));
}
