/** The literal texts between a pattern's stars: `a*b` is `["a", "b"]`, and `a` is `["a"]`. */
export type Glob = readonly string[];

/** Which databases a target means, by their instance's id and their own name. */
export interface TargetPattern {
  readonly instance: Glob;
  readonly database: Glob;
}

export function isLiteral(glob: Glob): boolean {
  return glob.length === 1;
}
