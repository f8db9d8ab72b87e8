import type { Dialect, Effect } from "./fixture.js";

const NO_TRANSACTION = "-- rollwright:no-transaction";
const ONE_OFF_SHARE = 0.15;

/** Repeated for as many changes as there are. */
const SHAPES = [
  "atomic",
  "stepwise",
  "wrapped",
  "bare",
  "atomic",
  "transactions",
  "atomic",
  "wrapped",
  "stepwise",
  "atomic",
] as const;

const HEADINGS = { stepwise: NO_TRANSACTION, bare: NO_TRANSACTION, commands: "// commands" };

interface Statement {
  readonly sql: string;
  readonly effect?: Effect;
  readonly bare?: boolean;
}

export interface Change {
  readonly path: string;
  /** Empty for a one-off change. */
  readonly version: string;
  readonly text: string;
  /** The statement at index `i` is on line `i + FIRST_LINE`. */
  readonly statements: readonly Statement[];
}

export const FIRST_LINE = 2;

export function effectsOf(statements: readonly Statement[]): Effect[] {
  return statements.flatMap(({ effect }) => effect ?? []);
}

/** Changes in running order, each of which takes `seconds`. The last few are one-off changes. */
export function writeChanges(dialect: Dialect, count: number, seconds: number): Change[] {
  return Array.from({ length: count }, (_, index) => {
    const number = index + 1;
    const shape = dialect.pause ? SHAPES[index % SHAPES.length] : "commands";
    const statements = statementsOf(shape, number, dialect, seconds);
    const heading = HEADINGS[shape] ?? `-- ${shape}`;
    const type = shape === "commands" ? "jsonl" : "sql";
    const isOneOff = index >= count * (1 - ONE_OFF_SHARE);

    return {
      path: isOneOff ? `once_${shape}_${number}.${type}` : `${number}_${shape}.${type}`,
      version: isOneOff ? "" : String(number),
      text: [heading, ...statements.map(({ sql }) => sql)].join("\n"),
      statements,
    };
  });
}

function statementsOf(
  shape: (typeof SHAPES)[number] | "commands",
  number: number,
  dialect: Dialect,
  seconds: number,
): Statement[] {
  const pause = { sql: dialect.pause?.(seconds / 2) ?? "" };
  const wrap = (...inner: Statement[]) => [{ sql: "BEGIN;" }, ...inner, { sql: "COMMIT;" }];

  function record(step: number): Statement {
    const effect: Effect = `${number}.${step}`;
    return { sql: dialect.record(effect), effect };
  }

  function recordBare(step: number): Statement {
    const effect: Effect = `${number}.${step}`;
    return { sql: dialect.recordBare(effect, seconds / 2), effect, bare: true };
  }

  switch (shape) {
    case "wrapped":
      return wrap(record(1), pause, record(2), pause);
    case "transactions":
      return [...wrap(record(1), pause, record(2)), ...wrap(record(3), pause), record(4)];
    case "bare":
      return [record(1), recordBare(2), recordBare(3), record(4)];
    case "commands":
      return [{ ...record(1), bare: true }, recordBare(2), recordBare(3)];
    default:
      return [record(1), pause, record(2), pause, record(3)];
  }
}
