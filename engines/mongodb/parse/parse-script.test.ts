import fc from "fast-check";
import * as library from "mongodb";
import { describe, expect, test } from "vitest";
import { placeOf, ScriptError } from "../../../runner/script.js";
import { toBson } from "../run-step.js";
import { parseScript, readCommand } from "./parse-script.js";
import { sizeOf } from "./value.js";

const { BSON } = library;
const SEEDED = { seed: 9, numRuns: 300 };
const PING = '{"ping": 1}';

const parse = (text: string | Buffer) => parseScript(Buffer.from(text));
const holding = (value: string) => `{"ping": 1, "v": ${value}}`;

async function fieldsOf(text: string) {
  const content = Buffer.from(text);

  return (await readCommand(content, { start: 0, end: content.length, line: 1 })).fields;
}

async function bytesOf(value: string) {
  const fields = await fieldsOf(holding(value));
  const bytes = Buffer.from(BSON.serialize(toBson(library, fields) as library.Document));

  expect(sizeOf(fields)).toBe(bytes.length);
  return bytes;
}

describe("places", () => {
  test("each command has its bytes and its line, in any layout", async () => {
    const filler = fc.constantFrom(" ", "\t", "\n", "\r\n", '// é {"\n', "/* ] \n// */");
    const gap = fc.array(filler, { maxLength: 3 }).map((parts) => parts.join(""));
    const text = fc.string({ unit: "binary" }).map((each) => JSON.stringify(`${each}/*}`));
    const item = fc.tuple(gap, gap, text, gap);

    const property = fc.asyncProperty(
      fc.array(item, { maxLength: 5 }),
      fc.boolean(),
      fc.constantFrom("", "\uFEFF"),
      async (items, isArray, mark) => {
        let sheet = mark + (isArray ? "[" : "");
        const expected = items.map(([before, inside, value, after], index) => {
          sheet += (isArray && index > 0 ? "," : "") + before;
          const place = { start: Buffer.byteLength(sheet), line: sheet.split("\n").length };
          sheet += `{${inside}"ping"${inside}:${inside}${value}${inside}}`;
          const end = Buffer.byteLength(sheet);
          sheet += after;

          return { ...place, end };
        });

        expect((await parse(sheet + (isArray ? "]" : ""))).map(placeOf)).toEqual(expected);
      },
    );
    await fc.assert(property, SEEDED);
  });

  test.each([
    ["many commands", `${PING}\n`.repeat(50_000)],
    ["one large command", holding(`[${'{"a": 1},'.repeat(100_000)}1]`)],
  ])("other work gets its turns while a sheet of %s is read", async (_, sheet) => {
    let turns = 0;
    const count = () => {
      turns++;
      next = setImmediate(count);
    };
    let next = setImmediate(count);

    await parse(sheet);
    clearImmediate(next);

    expect(turns).toBeGreaterThan(2);
  });
});

describe("values", () => {
  test("canonical Extended JSON gives the bytes that the driver wrote it from", async () => {
    const bytes = (length?: number) => fc.uint8Array({ minLength: length, maxLength: length });
    const word = fc.stringMatching(/^[a-z]{1,4}$/);
    const scalar = fc.oneof(
      fc.constantFrom(null, true, new library.MinKey(), new library.MaxKey()),
      fc.string({ unit: "binary" }),
      fc.integer(),
      fc.date({ noInvalidDate: true }),
      fc.bigInt(-(2n ** 63n), 2n ** 63n - 1n).map((each) => library.Long.fromBigInt(each)),
      fc.double({ noNaN: true }).map((each) => new library.Double(each)),
      fc.bigInt(-(10n ** 33n), 10n ** 33n).map((each) => new library.Decimal128(`${each}E-7`)),
      bytes(12).map((each) => new library.ObjectId(each)),
      fc.tuple(bytes(), fc.constantFrom(0, 2, 128)).map((each) => new library.Binary(...each)),
      fc.nat().map((t) => new library.Timestamp({ t: t * 2, i: 1 })),
      word.map((each) => new library.BSONRegExp(each, "im")),
      word.map((each) => new library.Code(each)),
    );
    const value = fc.oneof(scalar, fc.array(scalar), fc.dictionary(word, fc.array(scalar)));

    const property = fc.asyncProperty(value, async (v) => {
      const text = BSON.EJSON.stringify(v, { relaxed: false });
      expect(await bytesOf(text)).toEqual(Buffer.from(BSON.serialize({ ping: 1, v })));
    });
    await fc.assert(property, SEEDED);
  });

  test("a damaged command is refused, or is JSON that the driver can send", async () => {
    const sample = holding(
      '[1.5e3, -7, "a\\n", {"b": null}, {"$numberDecimal": "1.20E+6100"}, {"$date": "2026-01-31T12:00:00Z"}]',
    );
    const edit = fc.tuple(
      fc.nat(sample.length),
      fc.nat(2),
      fc.stringMatching(/^[ -.0-9:E\\[\]{}]?$/),
    );

    const property = fc.asyncProperty(edit, async ([at, removed, added]) => {
      const text = sample.slice(0, at) + added + sample.slice(at + removed);
      const found = await parse(text).catch((error) => error);
      if (found instanceof ScriptError) return;

      expect(JSON.parse(text)).toHaveProperty("ping");
      expect(toBson(library, await fieldsOf(text.trim()))).toBeInstanceOf(Map);
    });
    await fc.assert(property, { ...SEEDED, numRuns: 3_000 });
  });

  test.each([
    ["2147483647", 2147483647],
    ["2147483648", 2147483648n],
    ["9223372036854775807", 9223372036854775807n],
    ["-0", 0],
    ["1.0", { type: "double", value: 1 }],
    ['{"$date": "2026-01-31T12:00:00.5+01:00"}', new Date("2026-01-31T11:00:00.500Z")],
    ['{"$date": 1700000000000}', new Date(1700000000000)],
    ['{"$regex": "^a"}', new Map([["$regex", "^a"]])],
    ['{"__proto__": 1}', new Map([["__proto__", 1]])],
  ])("%s keeps its type and value", async (text, value) => {
    expect((await fieldsOf(holding(text))).get("v")).toEqual(value);
  });
});

describe("refusals", () => {
  test.each([
    ["db.users.createIndex({email: 1})", 'write {"createIndexes"'],
    [holding('ObjectId("a")'), '{"$oid"'],
    [holding("new Date()"), '{"$date"'],
    [holding("/^a/"), "$regularExpression"],
    [holding("'a'"), "double quotes"],
    ["{ping: 1}", "key in double quotes"],
    [holding("[1,]"), "no comma before"],
    [holding("01"), "expected a JSON value"],
    [`${PING};`, "nothing between them"],
    [`${PING}}`, "closes nothing"],
    ['{"ping": [\n\n', "never closed"],
    ["/* \n", "never closed"],
    ['{"ping": "a\nb"}', "not closed on its line"],
    [holding('"\\d"'), "an escape that JSON does not allow"],
    [holding('"\\ud800"'), "surrogate"],
    [holding('{"a": 1, "\\u0061": 2}'), '"a" is there twice'],
    [holding('{"\\u0000": 1}'), "NUL"],
    [holding("9223372036854775808"), "64 bits"],
    [holding("1e999"), "64 bits"],
    [holding("[".repeat(100_000)), "levels of nesting"],
    [holding(`"${"a".repeat(2 ** 24)}"`), "16 MiB"],
    [holding(`[${"1,".repeat(1_000_000)}1]`), "at most 1000000 values"],
    [holding('{"$oid": "abc"}'), "$oid is malformed"],
    [holding('{"a": 1, "$oid": "507f1f77bcf86cd799439011"}'), "$oid is malformed"],
    [holding('{"$date": "2026-02-30T00:00:00Z"}'), "$date is malformed"],
    [holding('{"$date": "2026-01-31T12:00:00"}'), "$date is malformed"],
    [holding('{"$numberInt": "2147483648"}'), "$numberInt is malformed"],
    [holding(`{"$numberDecimal": "${"1".repeat(35)}"}`), "$numberDecimal is malformed"],
    [holding('{"$binary": {"base64": "!", "subType": "00"}}'), "$binary is malformed"],
    [holding('{"$undefined": true}'), "deprecated"],
    ["{}", "empty document"],
    ['{"dropDatabase": 1}', "would drop the target"],
    ['{"shutdown": 1}', "by hand"],
    ['{"createindexes": "a"}', "spelled createIndexes"],
    ['{"documents": [], "insert": "a"}', 'put "insert" first'],
    ['{"commitTransaction": 1}', "stands alone"],
    ['{"saslStart": 1}', "data source's account"],
    ['{"applyOps": []}', "any database"],
    ['{"drop": "a", "$db": "other"}', "Leave $db out"],
    ['{"drop": "a", "lsid": {}}', "Leave lsid out"],
    ['{"drop": "a", "txnNumber": 1}', "Leave txnNumber out"],
    ['{"drop": "a", "0": 1}', 'no command has a field "0"'],
    ['{"drop": "a", "writeConcern": {"w": 0}}', "Leave writeConcern out"],
    ['{"drop": "a", "writeConcern": {"w": "majority", "j": false}}', "Leave writeConcern out"],
    ['{"drop": 1}', "name of a collection"],
    ['{"insert": "a"}', 'needs "documents"'],
    ['{"find": "a", "tailable": true}', "never ends"],
    ['{"aggregate": "a", "pipeline": [{"$out": "b"}], "explain": true}', "with explain it"],
    ['{"drop": "_rollwright_history"}', "Rollwright's history"],
    ['{"renameCollection": "a", "to": "$db._rollwright_lock"}', "Rollwright's history"],
    ['{"renameCollection": "shop.a", "to": "shop.b"}', "seems to name a database"],
    ['{"shardCollection": "shop.a", "key": {"a": 1}}', "seems to name a database"],
    ...[
      ['{"$out": "_rollwright_lock"}', "Rollwright's history"],
      ['{"$merge": {"into": {"coll": "_rollwright_lock"}}}', "Rollwright's history"],
      ['{"$out": {"db": "other", "coll": "b"}}', "names a database"],
      ['{"$merge": {"into": {"db": "other", "coll": "b"}}}', "names a database"],
      ['{"$changeStream": {}}', "never ends"],
    ].map(([stage, reason]) => [`{"aggregate": "a", "pipeline": [${stage}]}`, reason]),
  ] as [string, string][])("case %#, on the third line, is refused there", async (text, reason) => {
    await expect(parse(`${PING}\r\n// a note\r\n${text}`)).rejects.toMatchObject({
      line: 3,
      reason: expect.stringContaining(reason),
    });
  });

  test("a fault inside a command has its own line, and quotes no value", async () => {
    const error = await parse('{"createUser": "a",\n"pwd": hunter2}').catch((thrown) => thrown);

    expect(error.line).toBe(2);
    expect(error.message).not.toContain("hunter2");
  });

  test("text after the array, and bytes that are not UTF-8, are refused", async () => {
    await expect(parse(`[${PING}] ${PING}`)).rejects.toThrow("nothing may follow");
    await expect(parse(Buffer.from(holding('"é"'), "latin1"))).rejects.toThrow("not UTF-8");
  });
});
