/** The server's advice names calls of the API. These are the commands that do the same. */
const REWORDINGS: [RegExp, string][] = [
  [
    /; create it, or name one that List(Environment|Project)s shows$/,
    "; create it with `rollwright NOUN add`, or name one that `rollwright NOUN list` shows",
  ],
  [/, or call Update(Environment|Project)$/, ", or change it with `rollwright NOUN set`"],
  [/, or call UpdateInstance$/, ", or change it on its page in the console"],
  [/\bList(Instance|Project|Token)s(?= shows|$)/, "`rollwright NOUN list`"],
  [/^(?:plan\.specs\[\d+\]\.change_database_config\.)?online(?=:)/, "--online-flag"],
  [/, call SyncInstance$/, ", run `rollwright instance sync`"],
  [/(?<=^projects\/\S+\/rollout does not exist)$/, "; `rollwright status` lists those that do"],
];

export function inCommandLineTerms(message: string): string {
  for (const [pattern, wording] of REWORDINGS) {
    const match = pattern.exec(message);
    if (!match) continue;

    return message.replace(pattern, wording.replaceAll("NOUN", match[1]?.toLowerCase() ?? ""));
  }

  return message;
}
