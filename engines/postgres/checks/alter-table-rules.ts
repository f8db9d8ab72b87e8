import type { AlterTableCmd, AlterTableStmt, ColumnDef, Constraint } from "libpg-query";
import { type Danger, dropping } from "../../kits/checks/rules.js";
import { type FileState, partsOf } from "./file-state.js";

const SERIAL = /^(?:(?:small|big)?serial|serial[248])$/;
/** Well-known volatile functions, as they stand in a parse tree. Users' own cannot be told. */
const VOLATILE_CALL =
  /"funcname":\[[^\]]*"(?:random|gen_random_uuid|gen_random_bytes|uuid_generate_v(?:1|1mc|4)|uuidv[47]|clock_timestamp|timeofday|nextval)"/;
const NEW_COLUMN = "Add a plain column, fill it in batches, and then switch to it.";

export function rewriting(cause: string, table: string, advice: string): Danger {
  const message = `${cause} rewrites ${table}, blocking reads and writes meanwhile.`;
  return { rule: "table-rewrite", message, advice };
}

export function alterationDangers(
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
      ? "It has no concurrent form: add it at a quiet time."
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
