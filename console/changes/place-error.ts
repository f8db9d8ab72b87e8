import type { Draft, Errors } from "./draft.js";

/** The server begins with the path of the field that it refuses, if there is one. */
const FIELD = /^((?:plan|sheet|targets|run_time)[\w.[\]]*): (.*)$/s;
const FILE_FIELD = /\.files\[(\d+)\]\.(version|path)$/;
const NO_CREATION = /no database can be created/;
const SCRIPT_ERROR = /, line \d+|; nothing was applied$/;

/** Puts a server's error beside the field that it is about. */
export function placeError(message: string, draft: Draft): Errors {
  const [, field = "", reason = message] = FIELD.exec(message) ?? [];
  const [, index, part] = FILE_FIELD.exec(field) ?? [];

  if (index !== undefined) {
    const isPasted = Number(index) >= draft.files.length;
    return { [isPasted ? String(part) : `file${index}`]: reason };
  }
  if (field === "plan.title") return { title: reason };
  if (field.includes(".online")) return { onlineFlags: reason };
  if (field.includes("create_database_config") || NO_CREATION.test(message))
    return { newDatabase: reason };
  if (field === "run_time") return { time: reason };
  if (field.includes("targets") || message.startsWith("the target ")) return { targets: reason };
  if (/^sheet|\.files/.test(field) || SCRIPT_ERROR.test(message)) return { sql: reason };

  return { form: message };
}
