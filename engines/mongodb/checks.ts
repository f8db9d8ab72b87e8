import { createScriptChecker, type Report } from "../kits/checks/report.js";
import { type Danger, dropping, missingWhere, notAtomic, renaming } from "../kits/checks/rules.js";
import type { Command } from "./parse/command.js";
import { parseScript } from "./parse/parse-script.js";
import { isNumber, listAt, type Value, valueAt } from "./parse/value.js";

export const checkScript = createScriptChecker(check);

/** What the server alone can judge, such as the operators of a filter, is not checked. */
async function check(content: Buffer, report: Report): Promise<void> {
  const created = new Set<string | undefined>();
  const writingLines: number[] = [];

  await parseScript(content, (statement, command) => {
    const { name, named, effect } = command;
    const dangers = dangersOf(command, (collection) => !created.has(collection));

    report.observe(statement, { kind: name, tables: named, dangers });
    if (name === "create") created.add(named[0]);
    if (effect !== "read" && writingLines.length < 2) writingLines.push(statement.line);
  });

  const [first, second] = writingLines;
  if (first && second) report.add(first, notAtomic("Each command takes effect by itself"));
}

/** `isInUse` is false for a collection that the sheet itself has made. */
function dangersOf(command: Command, isInUse: (collection: string) => boolean): Danger[] {
  const { name, fields, named } = command;
  const [collection = "", other = collection] = named;
  const replaces =
    (name === "renameCollection" && fields.get("dropTarget") === true) ||
    listAt(fields, "pipeline").some((stage) => name === "aggregate" && valueAt(stage, "$out"));

  return [
    ...(isInUse(collection) ? dangersTo(collection, command) : []),
    ...(replaces && isInUse(other) ? [dropping(`what collection ${other} holds now`)] : []),
  ];
}

function dangersTo(collection: string, { name, fields }: Command): Danger[] {
  switch (name) {
    case "drop":
      return [dropping(`collection ${collection}`)];
    case "convertToCapped":
      return [dropping(`the indexes of ${collection}, and the documents beyond its cap,`)];
    case "renameCollection":
      return [renaming(`collection ${collection}`)];
    case "update":
      return listAt(fields, "updates").some(updatesAll) ? [unfiltered(name, collection)] : [];
    case "delete":
      return listAt(fields, "deletes").some(deletesAll) ? [unfiltered(name, collection)] : [];
    default:
      return [];
  }
}

function updatesAll(update: Value): boolean {
  return hasEmptyFilter(update) && valueAt(update, "multi") === true;
}

function deletesAll(deletion: Value): boolean {
  return hasEmptyFilter(deletion) && isNumber(valueAt(deletion, "limit"), 0);
}

function hasEmptyFilter(write: Value): boolean {
  const filter = valueAt(write, "q");

  return filter instanceof Map && filter.size === 0;
}

function unfiltered(verb: string, collection: string): Danger {
  return {
    ...missingWhere(verb, collection),
    message: `This ${verb} has an empty filter, so it affects every document of ${collection}.`,
    advice: 'Give "q" a condition, and work through a large collection in batches.',
  };
}
