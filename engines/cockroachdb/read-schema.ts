import type { SchemaObject } from "../../runner/schema/snapshot.js";
import { query, type Sender } from "../kits/postgres-protocol/connection.js";
import { OWN_SCHEMA } from "../kits/postgres-protocol/history.js";

const SYSTEM_SCHEMAS = `'${OWN_SCHEMA}', 'crdb_internal', 'information_schema'`;
const NAME = String.raw`(?:"(?:[^"]|"")*"|[\p{L}_][\p{L}\d_$]*)`;
/** A string, which stays as it is, or the first of three or more dotted names. */
const LEADING_NAME = new RegExp(
  String.raw`'(?:[^']|'')*'|(${NAME})\.(${NAME}(?:\.${NAME})+)|${NAME}`,
  "gu",
);

/** The SQL for one kind of object. `names` are joined by dots, and begin with the schema's. */
function select(
  kind: string,
  names: [string, ...string[]],
  definition: string,
  from: string,
): string {
  const [schema] = names;
  const name = names.map((part) => `quote_ident(${part})`).join(" || '.' || ");

  return `SELECT '${kind}' AS kind, ${name} AS name, ${definition} AS definition FROM ${from}
    AND ${schema} NOT IN (${SYSTEM_SCHEMAS}) AND left(${schema}, 3) <> 'pg_'`;
}

const RELATIONS = "pg_class c JOIN pg_namespace n ON n.oid = c.relnamespace";

const OBJECTS = [
  select("table", ["n.nspname", "c.relname"], "'TABLE'", `${RELATIONS} WHERE c.relkind = 'r'`),
  select("view", ["schemaname", "viewname"], "definition", "pg_views WHERE true"),
  select(
    "view",
    ["schemaname", "matviewname"],
    "'MATERIALIZED ' || definition",
    "pg_matviews WHERE true",
  ),
  select(
    "column",
    ["n.nspname", "c.relname", "a.attname"],
    `concat_ws(' ', format_type(a.atttypid, a.atttypmod), CASE WHEN a.attnotnull THEN 'NOT NULL' END,
      CASE WHEN a.attgenerated IN ('s', 'v') THEN 'AS ' ELSE 'DEFAULT ' END || pg_get_expr(d.adbin, d.adrelid))`,
    `${RELATIONS} JOIN pg_attribute a ON a.attrelid = c.oid
      LEFT JOIN pg_attrdef d ON d.adrelid = c.oid AND d.adnum = a.attnum
      WHERE c.relkind = 'r' AND a.attnum > 0 AND NOT a.attisdropped`,
  ),
  select("index", ["schemaname", "tablename", "indexname"], "indexdef", "pg_indexes WHERE true"),
  select(
    "constraint",
    ["n.nspname", "c.relname", "k.conname"],
    "pg_get_constraintdef(k.oid)",
    `${RELATIONS} JOIN pg_constraint k ON k.conrelid = c.oid WHERE k.contype <> 'n'`,
  ),
  select(
    "trigger",
    ["event_object_schema", "event_object_table", "trigger_name"],
    "concat_ws(' ', action_timing, event_manipulation, action_condition, action_statement)",
    "information_schema.triggers WHERE true",
  ),
  select(
    "routine",
    ["n.nspname", "p.proname"],
    `concat('(', pg_get_function_identity_arguments(p.oid), ') RETURNS ',
      format_type(p.prorettype, NULL), ' AS ', p.prosrc)`,
    "pg_proc p JOIN pg_namespace n ON n.oid = p.pronamespace WHERE true",
  ),
  `${select(
    "enum",
    ["n.nspname", "t.typname"],
    "string_agg(quote_literal(e.enumlabel), ', ' ORDER BY e.enumsortorder)",
    `pg_enum e JOIN pg_type t ON t.oid = e.enumtypid
      JOIN pg_namespace n ON n.oid = t.typnamespace WHERE true`,
  )} GROUP BY n.nspname, t.typname`,
];

/** One transaction, with fixed settings for all that has a say in how a definition is printed. */
export async function readSchema(sender: Sender, database: string): Promise<SchemaObject[]> {
  const objects = await query<SchemaObject>(
    sender,
    `BEGIN; SET LOCAL search_path = pg_catalog; SET LOCAL timezone = 'UTC';
     ${OBJECTS.join(";\n")}; COMMIT`,
  );

  return objects.map((object) => ({
    ...object,
    definition: withoutDatabase(object.definition ?? "", database),
  }));
}

/** CockroachDB prints names with their database's, by which equal schemas would differ. */
function withoutDatabase(definition: string, database: string): string {
  const spellings = [database, `"${database.replaceAll('"', '""')}"`];

  return definition.replace(LEADING_NAME, (whole, first: string | undefined, rest: string) =>
    first !== undefined && spellings.includes(first) ? rest : whole,
  );
}
