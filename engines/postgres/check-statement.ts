import type {
  AlterTableCmd,
  AlterTableStmt,
  ColumnDef,
  Constraint,
  DropStmt,
  Node,
  RangeVar,
  RenameStmt,
} from "libpg-query";
import { type Danger, dropping, missingWhere, renaming } from "../kits/checks/rules.js";
import { qualify } from "../kits/postgres-protocol/checks.js";

const LOCK_RULE = /^(blocking-|table-rewrite)/;
const RENAMED = ["OBJECT_TABLE", "OBJECT_VIEW", "OBJECT_MATVIEW", "OBJECT_COLUMN"];

const SERIAL = /^(?:(?:small|big)?serial|serial[248])$/;
/** Well-known volatile functions, as they stand in a parse tree. Users' own cannot be told. */
const VOLATILE_CALL =
  /"funcname":\[[^\]]*"(?:random|gen_random_uuid|gen_random_bytes|uuid_generate_v(?:1|1mc|4)|uuidv[47]|clock_timestamp|timeofday|nextval)"/;
const NEW_COLUMN = "Add a plain column, fill it in batches, and then switch to it.";

/** The tables that a statement creates, changes or writes to. */
export function tablesOf(node: Node): string[] {
  if ("DropStmt" in node) {
    return node.DropStmt.removeType === "OBJECT_TABLE" ? droppedNames(node.DropStmt) : [];
  }

  const relations = [node, ...withQueries(node)].flatMap(relationsOf);
  return relations.map(tableName).filter(Boolean);
}

/** Judges a statement, and notes in `state` what it does. */
export function dangersOf(node: Node, state: FileState): Danger[] {
  const [table = ""] = tablesOf(node);
  if ("CreateStmt" in node && node.CreateStmt.if_not_exists) {
    state.ensured.add(table);
    return [];
  }

  const dangers = judge(node, state);
  return state.ensured.has(table) ? dangers.filter(({ rule }) => !LOCK_RULE.test(rule)) : dangers;
}

function judge(node: Node, state: FileState): Danger[] {
  const tables = tablesOf(node);
  const [table = ""] = tables;
  const existing = tables.filter((name) => !state.created.has(name));

  if ("CreateStmt" in node || "CreateTableAsStmt" in node || "SelectStmt" in node) {
    for (const relation of relationsOf(node)) state.created.add(tableName(relation));
  }
  if ("RenameStmt" in node) return renameDangers(node.RenameStmt, state);
  if ("DropdbStmt" in node) return [dropping(`database ${node.DropdbStmt.dbname}`)];
  if ("DropStmt" in node) {
    const { removeType, behavior } = node.DropStmt;
    return removeType === "OBJECT_SCHEMA" && behavior === "DROP_CASCADE"
      ? droppedNames(node.DropStmt).map((name) => dropping(`schema ${name}`))
      : existing.map((name) => dropping(`table ${name}`));
  }
  if ("TruncateStmt" in node) return existing.map((name) => dropping(`all rows of ${name}`));
  if (rewritesTables(node)) {
    const names = tables.length > 0 ? existing : ["the database's tables"];
    return names.map((name) => rewriting("This statement", name, "Consider pg_repack."));
  }

  if (existing.includes(table)) {
    if ("AlterTableStmt" in node) return alterationDangers(node.AlterTableStmt, table, state);
    // ON ONLY builds nothing: it is the first step of indexing a partitioned table safely.
    if ("IndexStmt" in node && !node.IndexStmt.concurrent && node.IndexStmt.relation?.inh) {
      const message = `Building this index blocks writes to ${table} until it is done.`;
      const advice = "Use CREATE INDEX CONCURRENTLY, in a file of its own.";
      return [{ rule: "blocking-index", message, advice }];
    }
  }

  return [node, ...withQueries(node)].flatMap((query) => whereDangers(query, state));
}

function relationsOf(node: Node): (RangeVar | undefined)[] {
  if ("CreateTableAsStmt" in node) return [node.CreateTableAsStmt.into?.rel];
  if ("SelectStmt" in node) return [node.SelectStmt.intoClause?.rel];
  if ("TruncateStmt" in node) return (node.TruncateStmt.relations ?? []).flatMap(relationsOf);
  if ("VacuumStmt" in node) return (node.VacuumStmt.rels ?? []).flatMap(relationsOf);
  if ("RangeVar" in node) return [node.RangeVar];
  if ("AlterTableStmt" in node && node.AlterTableStmt.objtype !== "OBJECT_TABLE") return [];
  if ("RenameStmt" in node && !RENAMED.includes(node.RenameStmt.renameType ?? "")) return [];

  const [body]: { relation?: RangeVar }[] = Object.values(node);
  return [body?.relation];
}

function withQueries(node: Node): Node[] {
  const [body]: { withClause?: { ctes?: Node[] } }[] = Object.values(node);
  return (body?.withClause?.ctes ?? []).flatMap((each) =>
    "CommonTableExpr" in each ? (each.CommonTableExpr.ctequery ?? []) : [],
  );
}

function droppedNames({ objects = [] }: DropStmt): string[] {
  return objects.map((object) => qualify(partsOf([object])));
}

function rewritesTables(node: Node): boolean {
  if (!("VacuumStmt" in node)) return "ClusterStmt" in node;

  return (node.VacuumStmt.options ?? []).some((option) => {
    if (!("DefElem" in option) || option.DefElem.defname !== "full") return false;

    const { arg } = option.DefElem;
    return !arg || !/^(false|off)$/.test(partsOf([arg]).join());
  });
}

function whereDangers(node: Node, state: FileState): Danger[] {
  const update = "UpdateStmt" in node ? node.UpdateStmt : undefined;
  const query = "DeleteStmt" in node ? node.DeleteStmt : update;
  const table = tableName(query?.relation);
  if (!query || query.whereClause || state.created.has(table)) return [];

  return [missingWhere(update ? "UPDATE" : "DELETE", table)];
}

function renameDangers(rename: RenameStmt, state: FileState): Danger[] {
  const { renameType = "", relation, subname, newname } = rename;
  if (renameType === "OBJECT_SCHEMA") return [renaming(`schema ${subname}`)];
  if (!RENAMED.includes(renameType)) return [];

  const table = tableName(relation);
  if (!state.created.has(table)) return [renaming(subname ? `column ${table}.${subname}` : table)];

  if (!subname) state.created.add(qualify([relation?.schemaname, newname]));
  return [];
}

function rewriting(cause: string, table: string, advice: string): Danger {
  const message = `${cause} rewrites ${table}, blocking reads and writes meanwhile.`;
  return { rule: "table-rewrite", message, advice };
}

function alterationDangers(
  { cmds = [] }: AlterTableStmt,
  table: string,
  state: FileState,
): Danger[] {
  return cmds.flatMap((node) =>
    "AlterTableCmd" in node ? commandDangers(node.AlterTableCmd, table, state) : [],
  );
}

function commandDangers(command: AlterTableCmd, table: string, state: FileState): Danger[] {
  const { subtype, name, def } = command;

  switch (subtype) {
    case "AT_DropColumn":
      return [dropping(`column ${table}.${name}`)];
    case "AT_AlterColumnType": {
      const cause = `Unless the old type is stored the same way, changing the type of ${name}`;
      return [rewriting(cause, table, NEW_COLUMN)];
    }
    case "AT_SetLogged":
    case "AT_SetUnLogged":
    case "AT_SetTableSpace":
    case "AT_SetAccessMethod":
      return [rewriting("This change of storage", table, "Copy into a new table in batches.")];
    case "AT_SetNotNull":
      return state.validated.has(table) ? [] : [notNull(table)];
    case "AT_AddColumn":
      return def && "ColumnDef" in def ? columnDangers(def.ColumnDef, table) : [];
    case "AT_AddConstraint":
      if (!def || !("Constraint" in def)) return [];
      if (def.Constraint.skip_validation) {
        state.unvalidated.add(`${table}/${def.Constraint.conname}`);
      }
      return constraintDangers(def.Constraint, table);
    case "AT_ValidateConstraint":
      state.validated.add(table);
      return state.atomic && state.unvalidated.has(`${table}/${name}`) ? [scanning(table)] : [];
    default:
      return [];
  }
}

function columnDangers(
  { colname, typeName, constraints = [] }: ColumnDef,
  table: string,
): Danger[] {
  const all = constraints.flatMap((node) => ("Constraint" in node ? node.Constraint : []));
  if (SERIAL.test(partsOf(typeName?.names).join(".")) || all.some(computesEachRow)) {
    return [rewriting(`Computing ${colname} for every row`, table, NEW_COLUMN)];
  }

  // A foreign key on a column that is NULL throughout is not validated.
  const hasDefault = all.some(({ contype }) => contype === "CONSTR_DEFAULT");
  return all
    .filter(({ contype }) => hasDefault || contype !== "CONSTR_FOREIGN")
    .flatMap((each) => {
      if (each.contype !== "CONSTR_NOTNULL") return constraintDangers(each, table);
      if (hasDefault) return [];

      const message = `${colname} is NOT NULL with no default, which fails if ${table} has rows.`;
      return [{ rule: "blocking-not-null", message, advice: "Give it a constant DEFAULT." }];
    });
}

function computesEachRow({ contype, generated_kind, raw_expr }: Constraint): boolean {
  if (contype === "CONSTR_DEFAULT") return VOLATILE_CALL.test(JSON.stringify(raw_expr));
  return (
    contype === "CONSTR_IDENTITY" || (contype === "CONSTR_GENERATED" && generated_kind !== "v")
  );
}

function constraintDangers(constraint: Constraint, table: string): Danger[] {
  const { contype, skip_validation, indexname } = constraint;
  if (skip_validation || indexname) return [];

  if (contype === "CONSTR_NOTNULL") return [notNull(table)];
  if (contype === "CONSTR_CHECK" || contype === "CONSTR_FOREIGN") return [scanning(table)];
  if (!/PRIMARY|UNIQUE|EXCLUSION/.test(contype ?? "")) return [];

  const message = `This constraint builds an index while blocking reads and writes of ${table}.`;
  const advice =
    contype === "CONSTR_EXCLUSION"
      ? "It cannot be built concurrently, so add it when traffic is low."
      : "Build a unique index CONCURRENTLY first, then add the constraint USING INDEX.";
  return [{ rule: "blocking-constraint", message, advice }];
}

function scanning(table: string): Danger {
  return {
    rule: "blocking-constraint",
    message: `Validating this constraint scans ${table} under a lock that blocks writes.`,
    advice: "Add it NOT VALID, and VALIDATE CONSTRAINT in a later file.",
  };
}

function notNull(table: string): Danger {
  return {
    rule: "blocking-not-null",
    message: `Setting NOT NULL scans ${table}, blocking reads and writes meanwhile.`,
    advice: "Add CHECK (… IS NOT NULL) NOT VALID; in a later file, validate it and set NOT NULL.",
  };
}

/** What earlier statements of the file have done, by which later ones are judged. */
export class FileState {
  /** Tables that the file creates: nobody else uses them yet. */
  readonly created = new Set<string>();
  /** Tables created with IF NOT EXISTS: most likely new, but they may hold data. */
  readonly ensured = new Set<string>();
  /** Constraints added as NOT VALID, as `table/name`. */
  readonly unvalidated = new Set<string>();
  /** Tables with a constraint that the file validates, the preparation for SET NOT NULL. */
  readonly validated = new Set<string>();

  /** In an atomic file, every lock is held until the end. */
  constructor(readonly atomic: boolean) {}
}

function tableName(relation: RangeVar | undefined): string {
  return qualify([relation?.schemaname, relation?.relname]);
}

/** The parts of a dotted name. */
function partsOf(nodes: Node[] = []): string[] {
  return nodes.flatMap((node) => {
    if ("List" in node) return partsOf(node.List.items);
    return "String" in node ? (node.String.sval ?? []) : [];
  });
}
