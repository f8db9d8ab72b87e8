import { placeOf } from "../../../runner/script.js";
import type { StepFailure } from "../../../runner/session.js";
import { readBody } from "./read-body.js";
import { toJson } from "./read-value.js";
import type { Request } from "./request.js";
import { Scanner } from "./scanner.js";

const VARIABLE = /\$\{([\w.:-]{1,100})\}/;

/**
 * Refuses a body in which a console's variable is left, since the cluster would take it as text.
 * Parsing lets it pass, so that a file which a cluster already has does not stop later ones.
 */
export async function findVariable(
  content: Buffer,
  request: Request,
): Promise<StepFailure | undefined> {
  const { body } = request;
  const text = content.subarray(body?.start, request.end);
  if (!body || !text.includes("${")) return undefined;

  let refusal: StepFailure | undefined;

  await readBody(new Scanner(text), request, (value) => {
    const json = toJson(text, value).toString();
    const found = VARIABLE.exec(json);
    if (!found || refusal) return;

    const [written, name] = found;
    const linesBefore = json.slice(0, found.index).match(/\r\n?|\n/g)?.length ?? 0;

    refusal = {
      cause: "error",
      message: `the body has the variable ${written}. Give its value with --placeholder ${name}=VALUE. If you mean this very text, write \\u0024{${name}}`,
      statement: { ...placeOf(request), line: body.line + value.line - 1 + linesBefore },
    };
  });

  return refusal;
}
