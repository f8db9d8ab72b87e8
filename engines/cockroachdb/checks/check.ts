import { createScriptChecker, type Report } from "../../kits/checks/report.js";
import { kindOf, notAtomic } from "../../kits/checks/rules.js";
import { checkAtomicity } from "../../postgres/checks/atomicity.js";
import { type Dialect, parseScript } from "../../postgres/split/parse-script.js";
import type { PostgresScript } from "../../postgres/statement.js";
import { stepwise } from "../../postgres/steps.js";
import { COCKROACH_DIALECT } from "../dialect.js";
import { type Judgement, judge } from "./statement-rules.js";

const HEAD_BYTES = 200;

export const checkScript = createScriptChecker(check);

/** Reads tokens only: PostgreSQL's parser refuses much that CockroachDB takes. */
async function check(content: Buffer, report: Report): Promise<void> {
  const created = new Set<string>();
  const judgements: Judgement[] = [];
  const judging: Dialect = {
    ...COCKROACH_DIALECT,

    reclassify(statement, tokens) {
      judgements.push(judge(tokens, created));
      return COCKROACH_DIALECT.reclassify(statement, tokens);
    },
  };
  const script = await parseScript(content, judging);

  for (const [index, { start, end, line, copyData }] of script.statements.entries()) {
    const kind = kindOf(content.toString("utf8", start, Math.min(end, start + HEAD_BYTES)));
    const judgement = judgements[index] as Judgement;

    report.observe({ start, line, end: copyData?.end ?? end }, { kind, ...judgement });
  }

  if (!checkTransactions(script, report)) checkAtomicity(script, report);
}

/** Warns of each BEGIN … COMMIT that promises more than CockroachDB keeps, and says if any does. */
function checkTransactions({ statements }: PostgresScript, report: Report): boolean {
  const cause = "A schema change can fail after the rest of its transaction has committed";
  let found = false;

  for (const { first, end, scope } of stepwise(statements)) {
    if (scope !== "transaction") continue;

    const work = statements.slice(first + 1, end - 1).filter((each) => !each.changesSettings);
    const change = work.find(({ kind }) => kind === "standalone");
    if (!change || work.length === 1) continue;

    report.add(change.line, notAtomic(cause));
    found = true;
  }

  return found;
}
