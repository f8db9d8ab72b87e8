import { FileCode, Upload, X } from "lucide-react";
import { type DragEvent, type ReactNode, useRef, useState } from "react";
import { useTranslations } from "use-intl";
import { Engine } from "../../client/index.js";
import { LANGUAGES } from "../../formats/languages.js";
import type { MigrationFile } from "../../formats/read-migrations.js";
import { Input } from "../ui/field.js";
import { Notice } from "../ui/states.js";
import styles from "./change.module.css";
import { type RefusedFile, readChangeFile } from "./change-file.js";
import type { SectionProps } from "./draft.js";
import { Choice } from "./inputs.js";
import { useLanguage } from "./use-instances.js";

const EXTENSIONS = LANGUAGES.flatMap(({ extensions }) => extensions);

/** What the text is called, by the first engine of each language other than SQL. */
const LABELS: Partial<Record<Engine, "commands" | "requests">> = {
  [Engine.MONGODB]: "commands",
  [Engine.ELASTICSEARCH]: "requests",
};

export function FilesSection(props: SectionProps): ReactNode {
  const { draft, errors, onChange } = props;
  const t = useTranslations("changes.sql");
  const { engine, extensions } = useLanguage(draft);
  const chooser = useRef<HTMLInputElement>(null);
  const [refusals, setRefusals] = useState<RefusedFile[]>([]);
  const [isOver, setOver] = useState(false);

  /** A file that is added again replaces its earlier self. */
  async function add(chosen: File[]): Promise<void> {
    const results = await Promise.all(chosen.map(readChangeFile));
    const added = results.filter((result) => "content" in result);

    setRefusals(results.filter((result) => "reason" in result));
    onChange(({ files }) => {
      const byPath = new Map([...files, ...added].map((file) => [file.path, file]));
      return { files: [...byPath.values()].sort(byName) };
    });
  }

  function onDrag(event: DragEvent): void {
    if (!event.dataTransfer.types.includes("Files")) return;

    event.preventDefault();
    setOver(event.type === "dragover");
    if (event.type === "drop") void add([...event.dataTransfer.files]);
  }

  return (
    <section
      className={`card stack ${isOver ? styles.over : ""}`}
      aria-label={t("title")}
      onDragOver={onDrag}
      onDragLeave={onDrag}
      onDrop={onDrag}
    >
      <div className={styles.heading}>
        <h2>{t("title")}</h2>
        <button type="button" className="button" onClick={() => chooser.current?.click()}>
          <Upload aria-hidden />
          {t("choose")}
        </button>
        <input
          ref={chooser}
          type="file"
          accept={EXTENSIONS.join(",")}
          multiple
          hidden
          onChange={({ target }) => {
            void add([...(target.files ?? [])]);
            target.value = "";
          }}
        />
      </div>
      {refusals.length > 0 && (
        <Notice tone="bad">
          {refusals.map(({ path, reason }) => (
            <p key={path} className={styles.refusal}>
              {t.rich(`refused.${reason}`, { path, code: (text) => <code>{text}</code> })}
            </p>
          ))}
        </Notice>
      )}
      <FileList {...props} />
      <Input
        as="textarea"
        label={t(LABELS[engine] ?? "label")}
        error={errors.sql}
        className="input code"
        rows={draft.files.length > 0 && !draft.sql ? 3 : 14}
        wrap="off"
        spellCheck={false}
        autoCapitalize="off"
        placeholder={t("placeholder", { extensions: extensions.join(", ") })}
        value={draft.sql}
        onChange={(value) => onChange(() => ({ sql: value }))}
      />
      {(draft.files.length === 0 || draft.sql.trim()) && <Identity {...props} />}
    </section>
  );
}

/** What a database's history will know the pasted text by. */
function Identity({ draft, errors, onChange }: SectionProps): ReactNode {
  const t = useTranslations("changes.sql");
  const key = draft.isOneOff ? "path" : "version";

  return (
    <>
      <div className={styles.choices} role="radiogroup" aria-label={t("kind")}>
        {[false, true].map((isOneOff) => (
          <Choice
            key={String(isOneOff)}
            group="kind"
            label={t(isOneOff ? "oneOff" : "versioned")}
            checked={draft.isOneOff === isOneOff}
            onChange={() => onChange(() => ({ isOneOff }))}
          />
        ))}
      </div>
      <Input
        label={t(key)}
        hint={t(`${key}Hint`)}
        error={errors[key]}
        className={`input code ${styles.short}`}
        autoComplete="off"
        value={draft[key]}
        onChange={(value) => onChange(() => ({ [key]: value }))}
      />
    </>
  );
}

function byName(a: MigrationFile, b: MigrationFile): number {
  return a.path.localeCompare(b.path, "en", { numeric: true });
}

function FileList({ draft, errors, onChange }: SectionProps): ReactNode {
  const t = useTranslations("changes.sql");
  if (draft.files.length === 0) return null;

  function setVersion(path: string, version: string): void {
    onChange(({ files }) => ({
      files: files.map((file) => (file.path === path ? { ...file, version } : file)),
    }));
  }

  function remove(path: string): void {
    onChange(({ files }) => ({ files: files.filter((file) => file.path !== path) }));
  }

  return (
    <div className="field">
      <ul className={styles.files}>
        {draft.files.map(({ path, version }, index) => (
          <li key={path}>
            <FileCode aria-hidden />
            <code>{path}</code>
            <Input
              label={<span className="visually-hidden">{t("versionOf", { path })}</span>}
              error={errors[`file${index}`]}
              className="input code"
              placeholder={t("oneOff")}
              value={version}
              onChange={(typed) => setVersion(path, typed)}
            />
            <button
              type="button"
              className="button quiet"
              aria-label={t("remove", { path })}
              onClick={() => remove(path)}
            >
              <X aria-hidden />
            </button>
          </li>
        ))}
      </ul>
      <p>{t("filesHint")}</p>
    </div>
  );
}
