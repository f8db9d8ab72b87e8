import { type SQL, sql } from "drizzle-orm";
import type { Db } from "../connection/connect.js";
import { database, instance } from "../schema/instance.js";

/** The literal texts between a pattern's stars: `a*b` is `["a", "b"]`, and `a` is `["a"]`. */
export type Glob = readonly string[];

/** Which databases a target means, by their instance's id and their own name. */
export interface TargetPattern {
  readonly instance: Glob;
  readonly database: Glob;
}

const ON_LOWERING_INSTANCE =
  "and candidate.instance_id in (select id from instance where lowers_names)";

function isLiteral(glob: Glob): boolean {
  return glob.length === 1;
}

/** A condition on `instance`: one of the patterns could reach it. */
export function instanceMatches(patterns: readonly TargetPattern[]): SQL {
  const globs = patterns.map((pattern) => pattern.instance);
  const ids = new Set(globs.filter(isLiteral).map(operandOf));
  const likes = new Set(globs.filter((glob) => !isLiteral(glob)).map(operandOf));

  return sql`(${instance.id} in (select unnest(${sql.param([...ids])}::text[]))
    or ${instance.id} like any(${sql.param([...likes])}::text[]))`;
}

/**
 * The indexes of the patterns that match each database, by its id. This is a statement of its own:
 * inside a larger join, before a sync's new rows are analysed, the planner repeats it for each row.
 */
export async function findMatches(
  db: Pick<Db, "execute">,
  patterns: readonly TargetPattern[],
): Promise<Map<number, number[]>> {
  if (patterns.length === 0) return new Map();

  // Literal parts are compared with `=`, so that thousands of them make an index or hash join.
  // So the patterns are grouped by their two operators, and each group is one join.
  const groups = new Map<string, [index: number, pattern: TargetPattern][]>();
  function add(index: number, pattern: TargetPattern, restriction = ""): void {
    const condition = `candidate.instance_id ${operatorOf(pattern.instance)} target.instance_id
      and candidate.name ${operatorOf(pattern.database)} target.name ${restriction}`;
    const group = groups.get(condition) ?? [];

    group.push([index, pattern]);
    groups.set(condition, group);
  }

  for (const [index, pattern] of patterns.entries()) {
    add(index, pattern);

    const lowered = pattern.database.map((text) => text.toLowerCase());
    if (lowered.join("") !== pattern.database.join("")) {
      add(index, { ...pattern, database: lowered }, ON_LOWERING_INSTANCE);
    }
  }

  const queries = [...groups].map(
    ([condition, group]) => sql`
      select candidate.id, target.pattern
      from unnest(
        ${sql.param(group.map(([index]) => index))}::int[],
        ${sql.param(group.map(([, pattern]) => operandOf(pattern.instance)))}::text[],
        ${sql.param(group.map(([, pattern]) => operandOf(pattern.database)))}::text[]
      ) as target (pattern, instance_id, name)
      join ${database} candidate on ${sql.raw(condition)}`,
  );

  const rows = await db.execute<{ id: number; patterns: number[] }>(sql`
    select id, array_agg(pattern order by pattern) as patterns
    from (${sql.join(queries, sql` union all `)}) pair
    group by id`);
  return new Map(rows.map((row) => [row.id, row.patterns]));
}

/** A condition on `database`: it is among the matches. */
export function isAmong(matches: ReadonlyMap<number, unknown>): SQL {
  return sql`${database.id} = any(${sql.param([...matches.keys()])}::int[])`;
}

function operatorOf(glob: Glob): string {
  return isLiteral(glob) ? "=" : "like";
}

function operandOf(glob: Glob): string {
  if (isLiteral(glob)) return glob.join("");
  return glob.map((text) => text.replace(/[\\%_]/g, "\\$&")).join("%");
}
