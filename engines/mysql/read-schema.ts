import type { SchemaObject } from "../../runner/schema/snapshot.js";
import { query } from "./connection.js";
import { HISTORY_TABLE } from "./history.js";
import { identifier, literal, NO_LIMIT, ROLLBACK } from "./sql-text.js";
import type { WatchedConnection } from "./watched-connection.js";

const PLAIN_NAME = /^[\w$]+$/;
/** A string, or quoted names joined by dots. */
const STRING_OR_NAMES = /'(?:[^'\\]|\\.)*'|`(?:[^`]|``)*`(?:\.`(?:[^`]|``)*`)*/gs;

/** All that has a say in how a definition is printed, or could cut the reading short. */
const SETTINGS = `SET NAMES utf8mb4, SESSION sql_mode = '', time_zone = '+00:00',
  sql_quote_show_create = 1, sql_big_selects = 1, lock_wait_timeout = 2
  /*M! , max_statement_time = 30 */ /*!50708 , max_execution_time = 30000 */`;

/** A whole object, or with a `position` one of its columns or parameters. */
interface Piece {
  readonly kind: string;
  readonly owner: string | null;
  readonly name: string;
  readonly position: string | null;
  readonly text: string | null;
}

/** Each names its database as a constant, without which MariaDB opens every table of the server. */
function catalogQueries(database: string): string[] {
  const own = literal(database);
  const select = (
    kind: string,
    names: string,
    text: string,
    source: string,
    position = "NULL",
  ): string => {
    const [name, owner = "NULL"] = names.split(".").reverse();
    return `SELECT ${kind} AS kind, ${owner} AS owner, ${name} AS name, ${position} AS position,
      CONCAT_WS(' ', ${text}) AS text FROM information_schema.${source} = ${own} ${NO_LIMIT}`;
  };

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

/** One message. It leaves the session's settings changed, so no script may follow on it. */
export async function readSchema(watched: WatchedConnection): Promise<SchemaObject[]> {
  const { database } = watched.facts;
  const opening = [SETTINGS, ROLLBACK, "UNLOCK TABLES", `USE ${identifier(database)}`];
  const pieces = await query<Piece>(watched, [...opening, ...catalogQueries(database)].join(";\n"));

  const views = new Set(pieces.filter(({ kind }) => kind === "view").map(({ name }) => name));
  const objects = new Map<
    string,
    { kind: string; name: string; texts: string[]; parts: string[] }
  >();

  for (const piece of pieces) {
    const { kind, owner, position } = piece;
    const table = kind === "table" ? piece.name : owner;
    if (table !== null && (table === HISTORY_TABLE || views.has(table))) continue;

    const name = (owner === null ? [piece.name] : [owner, piece.name]).map(quoted).join(".");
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

function quoted(name: string): string {
  return PLAIN_NAME.test(name) ? name : identifier(name);
}

/** The server puts the database's name into views and defaults, which would set tenants apart. */
function unqualified(text: string, database: string): string {
  const prefix = `${identifier(database)}.`;

  return text.replace(STRING_OR_NAMES, (found) =>
    found.startsWith(prefix) ? found.slice(prefix.length) : found,
  );
}
