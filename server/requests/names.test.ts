import fc from "fast-check";
import { expect, test } from "vitest";
import { matchDatabases, matchingInstances } from "../../store/databases/match-databases.js";
import { query } from "../../test/support/postgres.js";
import { openTestStore } from "../../test/support/store.js";
import { parseTarget } from "./names.js";

const INSTANCES = ["a", "a_b", "a-b", "b"];
const CHARACTERS = ["a", "A", "_", "%", "*", "/", "\\", ".", '"', "é"];

async function storeWith(instances: string[], names: string[]) {
  const store = await openTestStore();
  await query(
    store.database,
    `with added as (
       insert into instance (id, engine, environment_id, default_project_id)
       select unnest($1::text[]), 'POSTGRES', 'prod', 'default' returning id
     )
     insert into database (instance_id, name, project_id)
     select id, name, 'default' from added, unnest($2::text[]) name`,
    [instances, names],
  );

  function match(targets: string[]) {
    const patterns = targets.map((target) => parseTarget("target", target));
    return matchDatabases(store.db, "default", patterns);
  }
  return { ...store, match };
}

/** Null is a wildcard. */
function fits(pattern: (string | null)[], text: string): boolean {
  const [first, ...rest] = pattern;
  if (first === undefined) return text === "";
  if (first !== null) return text.startsWith(first) && fits(rest, text.slice(1));
  return fits(rest, text) || (text !== "" && fits(pattern, text.slice(1)));
}

function write(pattern: (string | null)[]): string {
  const encoded: Record<string, string> = { "%": "%25", "/": "%2F", "*": "%2A" };
  return pattern.map((part) => (part === null ? "*" : (encoded[part] ?? part))).join("");
}

test("only a star is a wildcard, and each database says which targets match it", async () => {
  const names = CHARACTERS.flatMap((first) => ["", ...CHARACTERS].map((second) => first + second));
  const { db, match } = await storeWith(INSTANCES, [...names, "NULL", "{a,b}"]);
  const target = fc.record({
    instance: fc.constantFrom<(string | null)[]>(
      [null],
      ["a"],
      [..."a_b"],
      ["a", "_", null],
      [null, "b"],
      ["c"],
    ),
    database: fc.array(fc.constantFrom(null, ...CHARACTERS), { minLength: 1, maxLength: 3 }),
  });

  await fc.assert(
    fc.asyncProperty(fc.array(target, { maxLength: 6 }), async (targets) => {
      const texts = targets.map(
        (t) => `instances/${write(t.instance)}/databases/${write(t.database)}`,
      );
      const expected = INSTANCES.flatMap((id) =>
        [...names, "NULL", "{a,b}"].flatMap((name) => {
          const indexes = targets.flatMap((t, index) =>
            fits(t.instance, id) && fits(t.database, name) ? [index] : [],
          );
          return indexes.length > 0 ? [`${id} ${name} ${indexes}`] : [];
        }),
      );

      const rows = await match(texts);
      const found = rows.map((row) => `${row.instanceId} ${row.name} ${row.patterns}`);
      expect(found.sort()).toEqual(expected.sort());

      const reached = await matchingInstances(
        db,
        texts.map((text) => parseTarget("target", text)),
      );
      expect(reached.sort()).toEqual(
        INSTANCES.filter((id) => targets.some((t) => fits(t.instance, id))).sort(),
      );
    }),
    { seed: 6, numRuns: 150 },
  );
});

test("targets pass over other projects, missing databases and deleted instances", async () => {
  const { db, database, match } = await storeWith(["a", "b"], ["NULL", "moved", "gone", "theirs"]);
  await query(
    database,
    `insert into project (id) values ('other');
     update database set project_id = 'other' where name = 'theirs';
     update database set missing = true where name = 'gone';
     update database set environment_id = 'test' where name = 'moved';
     update instance set delete_time = now() where id = 'b'`,
  );

  const rows = await match(["instances/-/databases/*", "instances/a/databases/NULL"]);

  expect(
    rows.sort((left, right) => left.environmentPosition - right.environmentPosition),
  ).toMatchObject([
    {
      instanceId: "a",
      name: "moved",
      environmentId: "test",
      environmentPosition: 100,
      patterns: [0],
    },
    {
      instanceId: "a",
      name: "NULL",
      environmentId: "prod",
      environmentPosition: 200,
      patterns: [0, 1],
    },
  ]);
  expect(await matchingInstances(db, [parseTarget("t", "instances/*/databases/x")])).toEqual(["a"]);
});

test("10,000 literal targets and a pattern of many stars are matched", async () => {
  const names = Array.from({ length: 10_000 }, (_, index) => `tenant_${index}`);
  const { match } = await storeWith(["a"], [...names, "a".repeat(63)]);
  const literal = names.map((name) => `instances/a/databases/${name}`);

  const rows = await match([...literal, `instances/a/databases/${"*a".repeat(40)}*b`]);

  expect(rows).toHaveLength(10_000);
  expect(rows.every((row) => row.name === `tenant_${row.patterns}`)).toBe(true);
});

test.each([
  ["pg1/tenant_*", "is not of the form"],
  ["instances/pg1/databases/", "is not of the form"],
  ["instances/pg1/databases/a/b", "%2F"],
  ["instances/PG*/databases/a", "can match no instance"],
  ["instances/pg1/databases/100%", "write % as %25"],
  ["instances/pg1/databases/%*2A", "write % as %25"],
  ["instances/pg1/databases/a%00", "not percent-encoded text"],
])("%s is refused", (target, message) => {
  expect(() => parseTarget("targets[2]", target)).toThrow(/targets\[2\]: /);
  expect(() => parseTarget("targets[2]", target)).toThrow(message);
});
