/** One line of the result: our figure, and what it is compared with. */
export interface Figure {
  readonly work: string;
  readonly ours: number;
  readonly unit: string;
  readonly against?: { readonly name: string; readonly value: number };
}

export function median(values: readonly number[]): number {
  const sorted = values.toSorted((a, b) => a - b);
  const middle = (sorted.length - 1) / 2;

  return ((sorted[Math.floor(middle)] ?? Number.NaN) + (sorted[Math.ceil(middle)] ?? 0)) / 2;
}

export function describe({ work, ours, unit, against }: Figure): string {
  const comparison = against
    ? `${against.name} ${format(against.value)} ${unit} | ${(ours / against.value).toFixed(2)}`
    : "|";

  return `| ${work} | ${format(ours)} ${unit} | ${comparison} |`;
}

function format(value: number): string {
  return value.toLocaleString("en-US", { maximumSignificantDigits: 3 });
}
