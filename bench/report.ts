/** One line of the result: our figure, and what it is held against. */
export interface Figure {
  readonly work: string;
  readonly ours: number;
  readonly unit: string;
  readonly against?: { readonly name: string; readonly value: number };
  /** For the ratio of ours to theirs or, with nothing to compare, for our figure itself. */
  readonly reach?: number;
  readonly aim?: number;
  readonly higherIsBetter?: boolean;
}

export function median(values: readonly number[]): number {
  const sorted = values.toSorted((a, b) => a - b);
  const middle = (sorted.length - 1) / 2;

  return ((sorted[Math.floor(middle)] ?? Number.NaN) + (sorted[Math.ceil(middle)] ?? 0)) / 2;
}

export function describe(figure: Figure): string {
  const { work, ours, unit, against } = figure;
  const judged = against ? ours / against.value : ours;
  const comparison = against
    ? `${against.name} ${format(against.value)} ${unit}: ${judged.toFixed(2)} ×`
    : "";

  const goals = (["reach", "aim"] as const).flatMap((goal) => {
    const bound = figure[goal];
    if (bound === undefined) return [];

    const isMet = figure.higherIsBetter ? judged >= bound : judged <= bound;
    return `${goal} ${bound} ${isMet ? "met" : "MISSED"}`;
  });

  return `| ${work} | ${format(ours)} ${unit} | ${comparison} | ${goals.join(", ")} |`;
}

function format(value: number): string {
  return value.toLocaleString("en-US", { maximumSignificantDigits: 3 });
}
