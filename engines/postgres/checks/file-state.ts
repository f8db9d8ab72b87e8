import type { Node, RangeVar } from "libpg-query";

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

export function tableName(relation: RangeVar | undefined): string {
  return qualify([relation?.schemaname, relation?.relname]);
}

/** The parts of a dotted name. */
export function partsOf(nodes: Node[] = []): string[] {
  return nodes.flatMap((node) => {
    if ("List" in node) return partsOf(node.List.items);
    return "String" in node ? (node.String.sval ?? []) : [];
  });
}

/** `public.orders` and `orders` count as one table. */
export function qualify(parts: (string | undefined)[]): string {
  return parts
    .filter(Boolean)
    .join(".")
    .replace(/^public\./, "");
}
