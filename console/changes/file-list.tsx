import { FileCode, X } from "lucide-react";
import type { ReactNode } from "react";
import { useTranslations } from "use-intl";
import { Field } from "../ui/field.js";
import styles from "./change.module.css";
import type { SectionProps } from "./draft.js";

export function FileList({ draft, errors, onChange }: SectionProps): ReactNode {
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
            <Field
              label={<span className="visually-hidden">{t("versionOf", { path })}</span>}
              error={errors[`file${index}`]}
            >
              {(control) => (
                <input
                  {...control}
                  className="input code"
                  placeholder={t("oneOff")}
                  value={version}
                  onChange={(event) => setVersion(path, event.target.value)}
                />
              )}
            </Field>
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
