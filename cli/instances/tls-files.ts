import { existsSync } from "node:fs";
import { isAbsolute } from "node:path";
import type { TlsFiles, TlsSlot } from "../../runner/url-scheme.js";
import { UsageError } from "../errors.js";
import { absolutePath, readPemFile } from "../paths.js";

const LOOPBACK = /^(localhost|127(\.\d+){3}|\[::1?\]|0\.0\.0\.0)$/;

const LABELS: [TlsSlot, string][] = [
  ["sslCa", "CA certificate"],
  ["sslCert", "client certificate"],
  ["sslKey", "client key"],
];

export type FileChoice = "auto" | "upload" | "path";

/** One way to hand the files to the server: the fields that say so, and the same for people. */
export interface Placement {
  fields: Partial<Record<TlsSlot | `${TlsSlot}Path`, string>>;
  notes: string[];
}

interface NamedFile {
  slot: TlsSlot;
  label: string;
  given: string;
}

/**
 * The placements to try, best first. A path survives rotation, but on another machine it may name
 * another file. Even a loopback server may be in a container, hence the upload to fall back on.
 */
export function placeFiles(
  paths: TlsFiles,
  choice: FileChoice,
  { url, hosted }: { url: string; hosted: boolean },
): (() => Promise<Placement>)[] {
  const files = LABELS.flatMap(([slot, label]) => {
    const given = paths[slot];
    return given ? [{ slot, label, given }] : [];
  });

  if (hosted && choice === "path" && files.length > 0) {
    throw new UsageError(
      "This server is hosted, so it does not accept file paths. Use --tls-files upload.",
    );
  }
  if (hosted || choice === "upload") return [() => place(files, files)];
  if (choice === "path") return [() => place(files, [])];

  // A relative path can only mean a file here, so one that is missing is reported as such.
  const here = files.filter(({ given }) => !isAbsolute(given) || existsSync(given));
  const uploaded = () => place(files, here);
  const isNearby = here.length > 0 && LOOPBACK.test(new URL(url).hostname);

  return isNearby ? [() => place(files, []), uploaded] : [uploaded];
}

async function place(files: NamedFile[], uploads: NamedFile[]): Promise<Placement> {
  const fields: Placement["fields"] = {};

  for (const file of files) {
    const { slot, label, given } = file;
    if (uploads.includes(file)) fields[slot] = await readPemFile(given, `the ${label}`);
    else fields[`${slot}Path`] = absolutePath(given);
  }

  const kept = files.filter((file) => !uploads.includes(file));
  const notes = [
    ...sentence("Uploaded", uploads, "The copy does not follow a rotation; see --tls-files."),
    ...sentence(
      "Kept as a path on the server",
      kept,
      "It is read for each connection, so it may be rotated but must stay; see --tls-files.",
    ),
  ];

  return { fields, notes };
}

function sentence(verb: string, files: NamedFile[], consequence: string): string[] {
  const labels = files.map(({ label }) => label).join(", ");
  return labels ? [`${verb}: ${labels}. ${consequence}`] : [];
}
