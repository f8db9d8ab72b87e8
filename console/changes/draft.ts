import {
  Plan_ChangeDatabaseConfig_Online_Tool as OnlineTool,
  Plan_VersionOrder,
} from "../../client/index.js";
import { targetName } from "../../client/names.js";
import type { Change } from "../../client/plans.js";
import type { Language } from "../../formats/languages.js";
import { findPossibleDownSection } from "../../formats/markers.js";
import type { MigrationFile } from "../../formats/read-migrations.js";

/** What a plan is made of, as it was typed. */
export interface Draft {
  readonly project: string;
  readonly title: string;
  readonly files: readonly MigrationFile[];
  /** Pasted text, in any engine's language, which `isOneOff`, `version` and `path` are about. */
  readonly sql: string;
  readonly isOneOff: boolean;
  readonly version: string;
  readonly path: string;
  /** One to a line. */
  readonly targets: string;
  /** `instance/database`, or empty. */
  readonly newDatabase: string;
  readonly failureLimit: string;
  readonly allowOutOfOrder: boolean;
  readonly again: boolean;
  readonly textOrder: boolean;
  readonly onlineTool: OnlineTool;
  /** With spaces between them. */
  readonly onlineFlags: string;
}

export interface Start {
  readonly when: "now" | "later" | "never";
  /** In the browser's time zone. */
  readonly time: string;
}

/** `file0` is the first of the draft's files. `form` is for what belongs to no field. */
export type Place =
  | "sql"
  | "version"
  | "path"
  | "title"
  | "targets"
  | "time"
  | "newDatabase"
  | "failureLimit"
  | "onlineFlags"
  | "form"
  | `file${number}`;

export type Errors = Partial<Record<Place, string>>;

export interface SectionProps {
  draft: Draft;
  errors: Errors;
  onChange(change: (draft: Draft) => Partial<Draft>): void;
}

type Gap =
  "sql" | "down" | "version" | "path" | "targets" | "time" | "newDatabase" | "failureLimit";

export const EMPTY_DRAFT: Omit<Draft, "project"> = {
  title: "",
  files: [],
  sql: "",
  isOneOff: false,
  version: "",
  path: "",
  targets: "",
  newDatabase: "",
  failureLimit: "",
  allowOutOfOrder: false,
  again: false,
  textOrder: false,
  onlineTool: OnlineTool.TOOL_UNSPECIFIED,
  onlineFlags: "",
};

export function linesOf(targets: string): string[] {
  return targets
    .split("\n")
    .map((line) => line.trim())
    .filter(Boolean);
}

/** Reads `pg1/tenant_*` as the command line does. Undefined if a line has another shape. */
export function parseTargets(targets: string): string[] | undefined {
  const names = linesOf(targets).map(targetName);
  return names.every((name) => name !== undefined) ? names : undefined;
}

/** One to a line, with the database to create. */
export function targetsOf({ targets, newDatabase }: Draft): string {
  return linesOf(`${targets}\n${newDatabase}`).join("\n");
}

/** The change that a draft without gaps asks for. */
export function changeOf(draft: Draft): Change {
  const { project, allowOutOfOrder, again, onlineTool: tool } = draft;
  const files = filesOf(draft);
  const names = files.map(({ path, version }) => path || version).join(", ");
  const flags = draft.onlineFlags.split(/\s+/).filter(Boolean);

  return {
    project,
    title: draft.title.trim() || `${names} → ${linesOf(targetsOf(draft)).join(", ")}`,
    files,
    versionOrder: draft.textOrder ? Plan_VersionOrder.TEXT : Plan_VersionOrder.NUMERIC,
    targets: parseTargets(targetsOf(draft)) ?? [],
    newDatabases: parseTargets(draft.newDatabase),
    failureLimit: Number(draft.failureLimit),
    allowOutOfOrder,
    again,
    online: tool ? { tool, flags } : undefined,
  };
}

/** The chosen files, then the pasted text. */
export function filesOf(draft: Draft): MigrationFile[] {
  const files = draft.files.map((file) => {
    const version = file.version.trim();
    // A repeatable file has no version, so typing one makes it an ordinary migration.
    return { ...file, version, repeatable: file.repeatable && version === "" };
  });
  if (!draft.sql.trim()) return files;

  const content = new TextEncoder().encode(draft.sql);
  const identity = draft.isOneOff
    ? { version: "", path: draft.path.trim() }
    : { version: draft.version.trim(), path: "" };
  return [...files, { ...identity, repeatable: false, content }];
}

/** What must be mended before the server is asked. */
export function findGaps(draft: Draft, start: Start, language: Language): [Place, Gap][] {
  const isPasted = draft.sql.trim() !== "";
  const checks: [boolean, Place, Gap][] = [
    [!isPasted && draft.files.length === 0, "sql", "sql"],
    [findPossibleDownSection(draft.sql, language) !== undefined, "sql", "down"],
    [isPasted && !draft.isOneOff && !draft.version.trim(), "version", "version"],
    [isPasted && draft.isOneOff && !draft.path.trim(), "path", "path"],
    [!/^([^/*]+\/[^*]+)?$/.test(draft.newDatabase.trim()), "newDatabase", "newDatabase"],
    [!parseTargets(draft.targets) || !targetsOf(draft), "targets", "targets"],
    [!/^([1-9]\d{0,5})?$/.test(draft.failureLimit.trim()), "failureLimit", "failureLimit"],
    [start.when === "later" && !(Date.parse(start.time) > Date.now()), "time", "time"],
  ];

  return checks.filter(([isWrong]) => isWrong).map(([, place, gap]) => [place, gap]);
}
