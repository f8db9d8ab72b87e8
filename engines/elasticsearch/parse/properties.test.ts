import fc from "fast-check";
import { expect, test } from "vitest";
import { ScriptError } from "../../../runner/script.js";
import { parseScript } from "./parse-script.js";
import { renderBody } from "./read-body.js";
import { formatAddress } from "./request.js";

const SEEDED = { seed: 9200, numRuns: 300 };

const gap = fc.constantFrom("\n", "\r\n", "\r", " # PUT x\n", " // {\r\n", ' /* "\n */\n');
const document = fc.dictionary(fc.string({ unit: "binary" }), fc.jsonValue({ maxDepth: 2 }));

function pieces(...choices: string[]) {
  return fc.array(fc.constantFrom(...choices), { maxLength: 10 }).map((all) => all.join(""));
}

/** Undefined for a sheet that is refused. Any other error fails the test. */
function parseOrRefuse(text: string) {
  return parseScript(Buffer.from(text)).catch((error) => {
    expect(error).toBeInstanceOf(ScriptError);
  });
}

test("any documents, laid out and commented in any way, are sent as they are and placed rightly", () => {
  const written = fc.record({ json: document, gap, isBulk: fc.boolean() });

  return fc.assert(
    fc.asyncProperty(fc.array(written, { maxLength: 4 }), async (all) => {
      let sheet = "\uFEFF";
      const expected = all.map(({ json, gap, isBulk }) => {
        const head = isBulk ? `POST a/_bulk${gap}{"index": {}}` : "POST a/_doc";
        const text = head + gap + JSON.stringify({ json }, null, 1).replaceAll("\n", gap);
        const line = sheet.split(/\r\n?|\n/).length;

        sheet += text + gap;
        return { text, line, sent: JSON.stringify({ json }) };
      });

      const content = Buffer.from(sheet);
      const found = (await parseScript(content)).map(async (request, index) => {
        const body = Buffer.concat((await renderBody(content, request))?.chunks ?? []).toString();
        const json = all[index]?.isBulk ? `${body.split("\n")[1]}` : body;
        const text = content.toString("utf8", request.start, request.end);

        return { text, line: request.line, sent: JSON.stringify(JSON.parse(json)) };
      });

      expect(await Promise.all(found)).toEqual(expected);
    }),
    SEEDED,
  );
});

test("a body without comments is taken exactly if it is JSON", () => {
  const tokens = [
    "[",
    "]",
    "{",
    "}",
    ",",
    ":",
    '"a"',
    '"\\n"',
    '"\\x"',
    "0",
    "-1",
    ".5",
    "e3",
    "null",
    " ",
  ];

  function isJson(text: string): boolean {
    try {
      return Boolean(JSON.parse(text));
    } catch {
      return false;
    }
  }

  return fc.assert(
    fc.asyncProperty(pieces(...tokens), async (inner) => {
      expect(Boolean(await parseOrRefuse(`PUT a\n[${inner}]`))).toBe(isJson(`[${inner}]`));
    }),
    { ...SEEDED, numRuns: 2_000 },
  );
});

test("a path that is taken stays on its host, and no URL parser reads it another way", () => {
  const path = pieces(
    "/",
    "//",
    "\\",
    ".",
    "..",
    "%2e",
    "%2F",
    "@",
    ":",
    "?",
    "#",
    "<",
    ">",
    "é",
    "a",
    "http:",
    "\u2028",
  );

  return fc.assert(
    fc.asyncProperty(path, async (written) => {
      for (const request of (await parseOrRefuse(`GET ${written}`)) ?? []) {
        const sent = formatAddress(request);

        expect(new URL(sent, "http://instance.example").href).toBe(
          `http://instance.example${sent}`,
        );
      }
    }),
    { ...SEEDED, numRuns: 2_000 },
  );
});

test("any text is read or refused, and never breaks the reader", () => {
  const text = pieces(
    "PUT a",
    "POST a/_bulk",
    "\n",
    "{",
    "}",
    '"',
    '"""',
    "\\",
    "/*",
    "*/",
    "#",
    ":",
    '{"index":{}}',
    "\0",
  );

  return fc.assert(
    fc.asyncProperty(text, async (sheet) => void (await parseOrRefuse(sheet))),
    { ...SEEDED, numRuns: 2_000 },
  );
});
