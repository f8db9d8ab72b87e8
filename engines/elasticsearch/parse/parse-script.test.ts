import { expect, test } from "vitest";
import { parseScript } from "./parse-script.js";
import { renderBody } from "./read-body.js";
import { formatAddress } from "./request.js";

async function read(text: string) {
  const content = Buffer.from(text);

  return Promise.all(
    (await parseScript(content)).map(async (request) => {
      const body = await renderBody(content, request);

      return {
        sent: `${request.method} ${formatAddress(request)}`,
        line: request.line,
        text: content.toString("utf8", request.start, request.end),
        body: body && Buffer.concat(body.chunks).toString(),
        itemLines: body?.itemLines,
      };
    }),
  );
}

test("requests have their lines and ranges, whatever stands between them", async () => {
  const sheet = [
    "\uFEFF# first",
    "put é // trailing",
    "{",
    '  "a": "# no comment" /* GET /x */',
    "}",
    "/* two",
    "lines */ DELETE /* HTTP/1.1",
    "###",
    'POST a/_doc?refresh {"b": 1}',
  ].join("\r\n");

  expect(await read(sheet)).toMatchObject([
    { sent: "PUT /%C3%A9", line: 2, body: '{\r\n  "a": "# no comment"  \r\n}' },
    { sent: "DELETE /*", line: 7, text: "DELETE /* HTTP/1.1", body: undefined },
    { sent: "POST /a/_doc?refresh", line: 9, body: '{"b": 1}' },
  ]);
});

test("a body keeps its numbers and the order of its keys", async () => {
  const body = '{"2": 9007199254740993, "1": 1.10, "z": 1E400, "a": "\\u00e9"}';

  expect((await read(`PUT a/_doc/1\n${body}`))[0]?.body).toBe(body);
});

test("a triple-quoted string is taken literally, with LF for any line ending", async () => {
  const [request] = await read('PUT _scripts/s\n{"source": """a\\d\r\n\t// "b"""", "n": ""}');

  expect(JSON.parse(`${request?.body}`)).toEqual({ source: 'a\\d\n\t// "b"', n: "" });
});

test("a pretty-printed bulk goes a value to a line, and each action has its line", async () => {
  const [request] = await read(
    '\nPOST a/_bulk\n{"index": {}}\n{\n"n": 1 # one\n}\n\n{"delete": {"_id": 0}}\n{"create": {}} {}',
  );

  expect(request?.body).toBe(
    '{"index": {}}\n{ "n": 1   }\n{"delete": {"_id": 0}}\n{"create": {}}\n{}\n',
  );
  expect(request?.itemLines).toEqual([3, 8, 9]);
});

test.each([
  ["<logs-{now/d{yyyy|+12:00}}>", "/%3Clogs-%7Bnow%2Fd%7Byyyy%7C%2B12:00%7D%7D%3E"],
  ["/%3Clogs-%7Bnow%2Fd%7D%3E/", "/%3Clogs-%7Bnow%2Fd%7D%3E"],
  ["a,b*,-c/_search?q=x:1 AND y+z&v", "/a,b*,-c/_search?q=x:1%20AND%20y%20z&v"],
  ["/remote:a/_doc/x%2Fy", "/remote:a/_doc/x%2Fy"],
  ["user@host/_doc/1", "/user@host/_doc/1"],
  ["/", "/"],
])("the path %s is sent as %s", async (written, sent) => {
  expect((await read(`GET ${written}`))[0]?.sent).toBe(`GET ${sent}`);
});

async function expectRefusal(text: string, line: number, says: string) {
  await expect(parseScript(Buffer.from(`GET /\n${text}`))).rejects.toMatchObject({
    line: line + 1,
    reason: expect.stringContaining(says),
  });
}

test.each([
  ["FETCH /a", 1, "unknown method FETCH"],
  ["PUT\n{}", 1, "needs a path"],
  ["PUT my index", 1, "%20"],
  ["PUT a/_mapping\nContent-Type: application/json\n\n{}", 2, "headers"],
  ["PUT a/_doc/1\n\nGET /", 1, "needs a body"],
  ["POST _bulk", 1, "needs a body"],
  ['PUT a\n{"a": 1,\n}', 3, "expected a key"],
  ['PUT a\n{"a": [1,]}', 2, "expected a string"],
  ['PUT a\n{"a": 01}', 2, "invalid JSON"],
  ["PUT a\n{\u201Ca\u201D: 1}", 2, "U+201C"],
  ['PUT a\n{"a": 1,\n"\\u0061": 2}', 3, "stands twice"],
  ['PUT a\n{"a": "\\d"}', 2, "unknown escape"],
  ['PUT a\n{"a": "x\ny"}', 2, "not closed on its line"],
  ['PUT a\n{\n"a": """x\n}', 3, "never closed"],
  ['PUT a\n{"a": {}\n', 2, "never closed"],
  ['PUT a\n{"a": {}\nPUT b', 3, "expected a comma"],
  ["PUT a\n{}}", 2, "expected a request"],
  ["PUT a {} PUT b", 1, "end of the line"],
  ["PUT a\n{}\n{}", 3, "second body"],
  [`PUT a\n${"[".repeat(1_001)}`, 2, "levels deep"],
  ["/* a\nPUT a", 1, "never closed"],
  ['POST a/_bulk\n{"delete": {"_id": 1}}\n{"index": {}}\nGET /', 3, "has no document"],
  ['POST a/_bulk\n{"index": {"_id": 1}}\n{"index": {"_id": 2}}', 2, "has no document"],
  ['POST a/_bulk\n{"upsert": {}}\n{}', 2, "expected a bulk action"],
  ['POST a/_bulk\n{"delete": {}}', 2, "needs an _id"],
  ['POST _bulk\n{"index": {}}\n{}', 2, "needs an _index"],
  ["POST a/_bulk\n[]", 2, "not an array"],
  ["GET _msearch\n{}\n{}\n{}", 4, "needs a header"],
  ["GET a/_doc/100%", 1, "%25"],
  ["GET a?source={}", 1, "as the body"],
  [`GET $${"{index}"}/_search`, 1, "variable"],
])("%j is refused at line %i: %s", expectRefusal);

test("text in another encoding is refused with its line", async () => {
  const content = Buffer.from('PUT a\n{"name": "caf\u00e9"}', "latin1");

  await expect(parseScript(content)).rejects.toThrow("line 2: this is not UTF-8");
});

test.each([
  ["http://other.example/a", "own address"],
  ["//other.example/a", "own address"],
  ["other.example:9200/a", "own address"],
  ["kbn:/api/status", "Kibana"],
  ["/http://other.example", "two slashes"],
  ["\\\\other.example", "backslash"],
  ["a/../b", "segment"],
  ["a/%2e%2E/b", "segment"],
  ["a/..%2Fb", "segment"],
  ["a\u0000b", "control character"],
  ["a%0D%0Ab", "control character"],
  ["a#b", "%23"],
])("the path %j is refused", (path, says) => expectRefusal(`GET ${path}`, 1, says));

test.each([
  ["DELETE rollwright_history", 1],
  ["DELETE a,%72ollwright%5Fhistory", 1],
  ["DELETE <rollwright_history>", 1],
  ["DELETE /?index=rollwright_history", 1],
  ["DELETE rollwright_history/_doc/lock", 1],
  ["POST rollwright_history/_delete_by_query", 1],
  ["POST a/_clone/rollwright_history", 1],
  ["POST _plugins/_ism/add/rollwright_history", 1],
  ["DELETE *?expand_wildcards=all", 1],
  ["DELETE -rollwright_history,r*_h*y?x;expand%5Fwildcards=open,hidden", 1],
  ["POST _all/_close?expand_wildcards=all", 1],
  ["PUT _settings?expand_wildcards=all\n{}", 1],
  [
    'POST a/_bulk\n{"index": {}}\n{}\n{"delete": {"_index": "rollwright\\u005fhistory", "_id": 1}}',
    4,
  ],
  ['POST _reindex\n{"dest": {"index": "rollwright_history"}}', 1],
  ['POST _aliases\n{"actions": [{"add": {"indices": ["rollwright_history"], "alias": "a"}}]}', 1],
  ['POST _aliases\n{"actions": [{"remove_index": {"index": "*"}}]}', 1],
])("%j would change the history, and is refused", (text, line) =>
  expectRefusal(text, line, "Rollwright's history"),
);

test.each([
  "GET rollwright_history/_search",
  "POST rollwright_history/_count",
  "POST _refresh?expand_wildcards=all",
  "DELETE *",
  "DELETE logs-*?expand_wildcards=all",
  "DELETE *,-rollwright_history?expand_wildcards=all",
  "DELETE _data_stream/*?expand_wildcards=all",
  "DELETE a/_doc/rollwright_history",
  'POST _reindex\n{"source": {"index": "rollwright_history"}, "dest": {"index": "copy"}}',
])("%j leaves the history alone, and is taken", async (text) => {
  expect(await read(text)).toHaveLength(1);
});

test.each([
  ["many requests", "DELETE a\n".repeat(10_000)],
  ["one bulk", `POST a/_bulk\n${'{"index": {}}\n{"n": 1}\n'.repeat(50_000)}`],
  ["one body", `PUT a\n[${"1,".repeat(600_000)}1]`],
  ["comments", "# remark\n".repeat(150_000)],
])("other work goes on while a sheet of %s is read", async (_, text) => {
  let turns = 0;
  let timer = setImmediate(function count() {
    turns++;
    timer = setImmediate(count);
  });

  await parseScript(Buffer.from(text));
  clearImmediate(timer);

  expect(turns).toBeGreaterThan(2);
});
