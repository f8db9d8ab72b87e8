export function numbered(count: number, text: (n: number) => string): Record<string, string> {
  const numbers = Array.from({ length: count }, (_, index) => index + 1);
  return Object.fromEntries(numbers.map((n) => [fileName(n), text(n)]));
}

export function fileName(version: number): string {
  return `${String(version).padStart(4, "0")}_change.sql`;
}

export function smallFile(n: number): string {
  return `CREATE TABLE item_${n} (id bigint PRIMARY KEY, name text NOT NULL);`;
}

/** About as much work as a file of a real history: a table, its indexes, and a change to another. */
export function ordinaryFile(n: number): string {
  const earlier = `item_${Math.max(n - 1, 1)}`;

  return `CREATE TABLE item_${n} (
  id bigserial PRIMARY KEY,
  parent_id bigint REFERENCES ${earlier},
  name text NOT NULL UNIQUE,
  created timestamptz NOT NULL DEFAULT now()
);
CREATE INDEX ON item_${n} (parent_id);
INSERT INTO item_${n} (name) VALUES ('first');
ALTER TABLE ${earlier} ADD note_${n} text;`;
}

export function inserts(count: number): string {
  const rows = Array.from(
    { length: count },
    (_, n) => `INSERT INTO item_1 VALUES (${n}, 'row ${n}');`,
  );
  return [smallFile(1), ...rows].join("\n");
}
