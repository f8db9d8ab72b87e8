import type { SchemaObject, SnapshotFormat } from "../../runner/schema/snapshot.js";
import { query } from "./connection.js";
import { HISTORY_TABLE } from "./history.js";
import { showTables } from "./show-tables.js";
import { identifier, literal, NO_LIMIT, ROLLBACK, shortIdentifier } from "./sql-text.js";
import type { WatchedConnection } from "./watched-connection.js";

/** The kinds of pieces that only tell something about other objects. */
const NOT_PROGRAMS = /^(?:table|collation|unread .*)$/;
/** A string, or quoted names joined by dots. */
const STRING_OR_NAMES = /'(?:[^'\\]|\\.)*'|`(?:[^`]|``)*`(?:\.`(?:[^`]|``)*`)*/gs;

/** All that has a say in how a definition is printed, or could cut the reading short. */
const SETTINGS = `SET NAMES utf8mb4, SESSION sql_mode = '', time_zone = '+00:00',
  sql_quote_show_create = 1, sql_big_selects = 1, lock_wait_timeout = 2
  /*M! , max_statement_time = 30 */ /*!50708 , max_execution_time = 30000 */`;
const SHOW_SETTINGS = `SET SESSION sql_mode = '' /*!80011 , show_create_table_verbosity = 0 */
  /*!80030 , show_gipk_in_create_table_and_information_schema = 1 */`;

/** A whole object, or with a `position` one of its columns or parameters. */
interface Piece {
  readonly kind: string;
  readonly owner: string | null;
  readonly name: string;
  readonly position: string | null;
  readonly text: string | null;
}

type Select = (
  kind: string,
  names: string,
  text: string,
  source: string,
  position?: string,
) => string;

/** Each query names its database as a constant, without which MariaDB opens every table of the server. */
function selectingIn(database: string): Select {
  return (kind, names, text, source, position = "NULL") => {
    const [name, owner = "NULL"] = names.split(".").reverse();
    return `SELECT ${kind} AS kind, ${owner} AS owner, ${name} AS name, ${position} AS position,
      CONCAT_WS(' ', ${text}) AS text FROM information_schema.${source} = ${literal(database)} ${NO_LIMIT}`;
  };
}

/** Format 1 took tables from the catalog, which leaves much out. Its text must not change. */
function tableQueries(select: Select): string[] {
  return [
    select(
      "'table'",
      "table_name",
      "table_type, engine, table_collation, NULLIF(create_options, '')",
      "tables WHERE table_type NOT IN ('VIEW', 'TEMPORARY') AND table_schema",
    ),
    select(
      "'column'",
      "table_name.column_name",
      `column_type, CONCAT('COLLATE ', collation_name), IF(is_nullable = 'NO', 'NOT NULL', NULL),
       CONCAT('DEFAULT ', column_default), NULLIF(extra, ''), NULLIF(generation_expression, '')`,
      "columns WHERE table_schema",
    ),
    select(
      "'index'",
      "table_name.index_name",
      `IF(seq_in_index = 1, CONCAT(IF(non_unique = 0, 'UNIQUE ', ''), index_type, ' ON'), NULL),
       column_name, /*!80013 expression, */ CONCAT('(', sub_part, ')'), IF(collation = 'D', 'DESC', NULL)`,
      "statistics WHERE table_schema",
      "seq_in_index",
    ),
    select(
      "'constraint'",
      "table_name.constraint_name",
      `column_name, 'REFERENCES', CONCAT_WS('.', NULLIF(referenced_table_schema, table_schema),
       referenced_table_name, referenced_column_name)`,
      "key_column_usage WHERE referenced_table_name IS NOT NULL AND table_schema",
      "ordinal_position",
    ),
    select(
      "'constraint'",
      "table_name.constraint_name",
      "'FOREIGN KEY ON UPDATE', update_rule, 'ON DELETE', delete_rule",
      "referential_constraints WHERE constraint_schema",
    ),
    select(
      "'constraint'",
      "table_name.constraint_name",
      "'CHECK', check_clause",
      `check_constraints /*!80016 JOIN information_schema.table_constraints
       USING (constraint_schema, constraint_name) */
       WHERE /*!80016 constraint_type = 'CHECK' AND */ constraint_schema`,
    ),
  ];
}

/** Since format 2. A kind such as "unread view" names an object whose body is hidden from the account. */
function laterQueries(select: Select): string[] {
  return [
    select(
      "'table'",
      "table_name",
      "''",
      "tables WHERE table_type NOT IN ('VIEW', 'TEMPORARY') AND table_schema",
    ),
    select(
      "'collation'",
      "table_name.column_name",
      "collation_name",
      "columns WHERE collation_name IS NOT NULL AND table_schema",
    ),
    // An event that runs once is dropped by the server, and a replica disables all of them.
    select(
      "'event'",
      "event_name",
      "'EVERY', interval_value, interval_field, IF(status = 'DISABLED', 'DISABLE', NULL), 'DO', event_definition",
      "events WHERE event_type = 'RECURRING' AND event_schema",
    ),
    select(
      "'unread view'",
      "table_name",
      "''",
      "views WHERE COALESCE(view_definition, '') = '' AND table_schema",
    ),
    select(
      "CONCAT('unread ', LOWER(routine_type))",
      "routine_name",
      "''",
      "routines WHERE routine_definition IS NULL AND routine_schema",
    ),
  ];
}

function programQueries(select: Select): string[] {
  return [
    select(
      "'view'",
      "table_name",
      "'SQL SECURITY', security_type, 'CHECK OPTION', check_option, 'AS', view_definition",
      "views WHERE table_schema",
    ),
    select(
      "'trigger'",
      "event_object_table.trigger_name",
      "action_timing, event_manipulation, action_statement",
      "triggers WHERE event_object_schema",
    ),
    select(
      "LOWER(routine_type)",
      "routine_name",
      `CONCAT('RETURNS ', dtd_identifier), IF(is_deterministic = 'YES', 'DETERMINISTIC', NULL),
       sql_data_access, 'SQL SECURITY', security_type, routine_definition`,
      "routines WHERE routine_schema",
    ),
    select(
      "LOWER(routine_type)",
      "specific_name",
      "parameter_mode, parameter_name, dtd_identifier",
      "parameters WHERE ordinal_position > 0 AND specific_schema",
      "ordinal_position",
    ),
  ];
}

/** It leaves the session's settings changed, so no script may follow on it. */
export async function readSchema(
  watched: WatchedConnection,
  format: SnapshotFormat,
): Promise<SchemaObject[]> {
  const { database } = watched.facts;
  const select = selectingIn(database);
  const opening = [SETTINGS, ROLLBACK, "UNLOCK TABLES", `USE ${identifier(database)}`];
  const read = (queries: string[]): Promise<Piece[]> =>
    query<Piece>(watched, [...opening, ...queries, ...programQueries(select)].join(";\n"));
  if (format === 1) return assemble(await read(tableQueries(select)), database);

  const pieces = await read([SHOW_SETTINGS, ...laterQueries(select)]);
  const names = pieces.flatMap(({ kind, name }) =>
    kind === "table" && name !== HISTORY_TABLE ? name : [],
  );
  const all = assemble(pieces, database);
  const collations = new Map(
    all
      .filter(({ kind }) => kind === "collation")
      .map(({ name, definition }) => [name, definition]),
  );
  const tables = (await showTables(watched, names, collations)).map((object) => ({
    ...object,
    definition: unqualified(object.definition, database),
  }));

  const found = new Set(all.map(({ kind, name }) => `${kind} ${name}`));
  const programs = all
    .filter(({ kind }) => !NOT_PROGRAMS.test(kind))
    .map((object) => ({
      ...object,
      isIncomplete: found.has(`unread ${object.kind} ${object.name}`),
    }));

  return [...tables, ...programs];
}

function assemble(pieces: readonly Piece[], database: string): SchemaObject[] {
  const views = new Set(pieces.filter(({ kind }) => kind === "view").map(({ name }) => name));
  const objects = new Map<
    string,
    { kind: string; name: string; texts: string[]; parts: string[] }
  >();

  for (const piece of pieces) {
    const { kind, owner, position } = piece;
    const table = kind === "table" ? piece.name : owner;
    if (table !== null && (table === HISTORY_TABLE || views.has(table))) continue;

    const name = (owner === null ? [piece.name] : [owner, piece.name])
      .map(shortIdentifier)
      .join(".");
    const object = objects.get(`${kind} ${name}`) ?? { kind, name, texts: [], parts: [] };
    objects.set(`${kind} ${name}`, object);

    const text = unqualified(piece.text ?? "", database);
    if (position === null) object.texts.push(text);
    else object.parts[Number(position) - 1] = text;
  }

  return Array.from(objects.values(), ({ kind, name, texts, parts }) => {
    const list = parts.length > 0 ? [`(${parts.join(", ")})`] : [];
    const definition = kind === "index" ? parts.join(", ") : [...list, ...texts.sort()].join(" ");

    return { kind, name, definition };
  });
}

/** The server puts the database's name into views and defaults, which would set tenants apart. */
function unqualified(text: string, database: string): string {
  const prefix = `${identifier(database)}.`;

  return text.replace(STRING_OR_NAMES, (found) =>
    found.startsWith(prefix) ? found.slice(prefix.length) : found,
  );
}
