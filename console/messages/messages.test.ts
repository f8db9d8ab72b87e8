import { createTranslator } from "use-intl/core";
import { expect, test } from "vitest";
import { LOCALES, loadMessages, matchLocale } from "./locales.js";

function flatten(messages, prefix = "") {
  return Object.entries(messages).flatMap(([key, value]) =>
    typeof value === "string" ? [[prefix + key, value]] : flatten(value, `${prefix}${key}.`),
  );
}

/** The names of a message's values and tags. */
function slotsOf(message) {
  const found = message.matchAll(/(?<!(?:one|other|=\d+) ?)\{(\w+)[,}]|<(\w+)>/g);
  return [...new Set([...found].map(([, value, tag]) => value ?? `<${tag}`))].sort();
}

test.each(Object.keys(LOCALES))(
  "%s has English's keys and slots, and all of it parses",
  async (locale) => {
    const messages = await loadMessages(locale);
    const shapeOf = (all) =>
      Object.fromEntries(flatten(all).map(([key, text]) => [key, slotsOf(text)]));
    expect(shapeOf(messages)).toEqual(shapeOf(await loadMessages("en-US")));

    const errors = [];
    const t = createTranslator({
      locale,
      messages,
      onError: (error) => errors.push(error.message),
    });
    for (const [key, text] of flatten(messages)) {
      const names = [...text.matchAll(/[{<](\w+)/g)];
      const values = names.map(([slot, name]) => [name, slot[0] === "<" ? String : 2]);
      expect(t.markup(key, Object.fromEntries(values)), key).not.toBe("");
    }
    expect(errors).toEqual([]);
  },
);

test("the browser's first language that we have is chosen", () => {
  expect(matchLocale(["fr-FR", "es-MX", "en"])).toBe("es-ES");
  expect(matchLocale(["de"])).toBe("en-US");
});
