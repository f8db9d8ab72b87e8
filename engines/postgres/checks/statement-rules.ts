import type { DropStmt, Node, RangeVar, RenameStmt } from "libpg-query";
import { type Danger, dropping, missingWhere, renaming } from "../../kits/checks/rules.js";
import { alterationDangers, rewriting } from "./alter-table-rules.js";
import { type FileState, partsOf, qualify, tableName } from "./file-state.js";

const LOCK_RULE = /^(blocking-|table-rewrite)/;
const RENAMED = ["OBJECT_TABLE", "OBJECT_VIEW", "OBJECT_MATVIEW", "OBJECT_COLUMN"];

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
