import { Refusal_Reason as Reason, readRefusal } from "../../client/index.js";
import { messageOf } from "../ui/states.js";
import type { Draft, Errors, Place } from "./draft.js";

const FILE_FIELD = /\.files\[(\d+)\]\.(version|path)$/;

/** By the path of the request's field. The first match counts. */
const PLACE_BY_FIELD: [RegExp, Place][] = [
  [/^plan\.title$/, "title"],
  [/\.online\b/, "onlineFlags"],
  [/\.create_database_config\b/, "newDatabase"],
  [/^run_time$/, "time"],
  [/\btargets\b/, "targets"],
  [/\.(sheet|files)\b/, "sql"],
];

/** For refusals of a stored plan, which are about no field of the request. */
const PLACE_BY_REASON: Partial<Record<Reason, Place>> = {
  [Reason.DATABASE_CREATION_UNSUPPORTED]: "newDatabase",
  [Reason.NO_MATCHING_DATABASE]: "targets",
  [Reason.INVALID_SCRIPT]: "sql",
  [Reason.FILE_FOR_ANOTHER_ENGINE]: "sql",
  [Reason.ONLINE_CHANGE_UNAVAILABLE]: "sql",
};

/** Puts a server's error beside the input that it is about, or else below the form. */
export function placeError(error: unknown, draft: Draft): Errors {
  const { reason, field, description } = readRefusal(error);

  const [, index, part] = FILE_FIELD.exec(field) ?? [];
  if (index !== undefined) {
    // The pasted text is sent after the chosen files.
    const isPasted = Number(index) >= draft.files.length;
    return { [isPasted ? String(part) : `file${index}`]: description };
  }

  const place = PLACE_BY_FIELD.find(([path]) => path.test(field))?.[1] ?? PLACE_BY_REASON[reason];
  return place ? { [place]: description } : { form: messageOf(error) };
}
