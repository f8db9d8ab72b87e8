import { expect, test } from "vitest";
import { LANGUAGES, SQL } from "./languages.js";
import { findDownSection } from "./markers.js";

const find = (text, language = SQL) => findDownSection(new TextEncoder().encode(text), language);

test.each([
  "-- +goose Down",
  "--migrate:down",
  "B; -- +migrate Down",
  "# --- !Downs",
  "---- create above / drop below ----",
  "-- //@UNDO",
])("%s begins a down section, on its line", (marker) => {
  expect(find(`\uFEFF-- café\r\nA;\r${marker}\nB;`)).toBe(3);
});

test.each(["-- Rollback", "-- Down Migration", "-- migrate:up", "SELECT '-- migrate:down';"])(
  "%s begins none",
  (line) => expect(find(`A;\n${line}\nB;`)).toBeUndefined(),
);

test("other languages have markers only in comments of their own", () => {
  const requests = LANGUAGES.find(({ extensions }) => extensions.includes(".http"));

  expect(find("PUT /a\n# migrate:down\nDELETE /a", requests)).toBe(2);
  expect(find('{"a": "; -- migrate:down"}', requests)).toBeUndefined();
});
