import { createScriptChecker, type Report } from "../../kits/checks/report.js";
import { kindOf, notAtomic } from "../../kits/checks/rules.js";
import { parseScript } from "../split/parse-script.js";
import { judge } from "./statement-rules.js";

const KIND_TOKENS = 5;

export const checkScript = createScriptChecker(check);

/** Judges by tokens alone, so it finds only the syntax errors that stop the splitter. */
async function check(content: Buffer, report: Report): Promise<void> {
  const created = new Set<string>();

  const { statements, noTransaction } = await parseScript(content, (statement, tokens) => {
    const isDefinition = tokens.isAny(0, "create", "alter");
    const from = isDefinition ? tokens.objectType() : 1;
    const words = Array.from({ length: KIND_TOKENS }, (_, index) => tokens.written(from + index));
    const kind = kindOf([tokens.written(0), ...words].join(" "));

    report.observe(statement, { kind, ...judge(kind, statement, tokens, created) });
  });

  const work = statements.filter(({ kind }) => kind !== "session");
  const cause = work.find(({ kind }) => kind === "standalone");
  if (cause && work.length > 1 && !noTransaction) {
    report.add(cause.line, notAtomic("This statement commits by itself"));
  }
}
