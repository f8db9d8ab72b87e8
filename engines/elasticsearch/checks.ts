import { createScriptChecker, type Report } from "../kits/checks/report.js";
import { type Danger, dropping, notAtomic } from "../kits/checks/rules.js";
import { entriesAt, field, listAt } from "./json.js";
import { parseScript } from "./parse/parse-script.js";
import { apiOf, indicesOf, onlyReads, type Request } from "./parse/request.js";

const BY_QUERY = ["_delete_by_query", "_update_by_query"];

export const checkScript = createScriptChecker(check);

/** Judges by paths and the shape of bodies. Whether a mapping or a query is valid, only a server knows. */
async function check(content: Buffer, report: Report): Promise<void> {
  const created = new Set<string>();

  const requests = await parseScript(content, (request, readBody) => {
    const api = apiOf(request);
    const tables = indicesOf(request)?.split(",") ?? [];
    const isOld = (name: string): boolean => !created.has(name) && !name.startsWith("-");

    const dangers = dropped(request, readBody).filter(isOld).map(dropping);
    if (BY_QUERY.includes(api) && tables.some(isOld) && matchesAll(request, readBody())) {
      dangers.push(missingQuery(api, tables.join(",")));
    }
    if (request.method === "PUT" && api === "" && tables[0]) created.add(tables[0]);

    const kind = `${request.method} ${api || (tables.length > 0 ? "index" : "/")}`;
    report.observe(request, { kind, tables, dangers });
  });

  const [first, second] = requests.filter(
    (request) => !onlyReads(request) && apiOf(request) !== "_refresh",
  );
  if (first && second) report.add(first.line, notAtomic("Each request takes effect by itself"));
}

/** The indices and data streams that a request deletes. */
function dropped(request: Request, readBody: () => unknown): string[] {
  const { method, segments } = request;
  const api = apiOf(request);

  if (method === "DELETE" && api === "") return indicesOf(request)?.split(",") ?? [];
  if (method === "DELETE" && api === "_data_stream" && segments.length === 2) {
    return segments[1]?.split(",") ?? [];
  }
  if (api !== "_aliases") return [];

  return listAt(readBody(), "actions")
    .flatMap((action) => ["index", "indices"].flatMap((key) => field(action, "remove_index", key)))
    .filter((name) => typeof name === "string");
}

function matchesAll({ parameters }: Request, body: unknown): boolean {
  const text = parameters.get("q");
  if (text !== undefined) return text === "*" || text === "*:*";

  return entriesAt(body, "query").every(([type]) => type === "match_all");
}

function missingQuery(api: string, indices: string): Danger {
  return {
    rule: "missing-where",
    message: `${api} without a narrowing query affects every document of ${indices}.`,
    advice: "Add a query that matches only the documents to change.",
  };
}
