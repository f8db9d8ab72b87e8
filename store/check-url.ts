import { StoreError } from "./store-error.js";

const URL_PARTS = /^postgres(?:ql)?:\/\/(?:[^/?]*@)?([^/?@]*)(?:[/?][^@]*)?$/;
const HOST = /^(?:\[[0-9a-f:.]+\]|[\w.%-]*)(?::(\d{1,5}))?$/i;
const MAX_PORT = 65_535;

/** The driver reads any text as a URL, and would then show part of a password as the host. */
export function checkUrl(url: string): void {
  const hosts = URL_PARTS.exec(url)?.[1]?.split(",");
  if (hosts?.every(isHost)) return;

  throw new StoreError(
    "The database URL must look like postgres://user:password@host:5432/database. " +
      "Inside its parts, write / as %2F, ? as %3F and @ as %40.",
  );
}

function isHost(text: string): boolean {
  const match = HOST.exec(text);

  return match !== null && Number(match[1] ?? 0) <= MAX_PORT;
}
