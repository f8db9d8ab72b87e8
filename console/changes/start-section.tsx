import type { ReactNode } from "react";
import { useTranslations } from "use-intl";
import { Field } from "../ui/field.js";
import styles from "./change.module.css";
import { Choice } from "./choice.js";
import type { SectionProps, Start } from "./draft.js";
import { DraftField } from "./draft-field.js";
import { OnlineFields } from "./online-fields.js";

const OPTIONS = ["allowOutOfOrder", "again", "textOrder"] as const;
const WHENS = ["now", "later", "never"] as const;

interface StartSectionProps extends SectionProps {
  start: Start;
  onStart(start: Start): void;
  /** What comes last before sending: the verdicts on the change, and the button. */
  children: ReactNode;
}

export function StartSection(props: StartSectionProps): ReactNode {
  const { draft, errors, onChange, start, onStart } = props;
  const t = useTranslations("changes.start");
  const zone = Intl.DateTimeFormat().resolvedOptions().timeZone;

  return (
    <div className={`card stack ${styles.start}`}>
      <h2>{t("title")}</h2>
      <Field label={t("name")} error={errors.title}>
        {(control) => (
          <input
            {...control}
            className="input"
            autoComplete="off"
            value={draft.title}
            onChange={({ target: { value } }) => onChange(() => ({ title: value }))}
          />
        )}
      </Field>
      <div className={styles.options}>
        {OPTIONS.map((option) => (
          <Choice
            key={option}
            label={t(option)}
            hint={t(`${option}Hint`)}
            checked={draft[option]}
            onChange={(checked) => onChange(() => ({ [option]: checked }))}
          />
        ))}
      </div>
      <OnlineFields {...props} />
      <DraftField {...props} name="failureLimit" />
      <div className={styles.choices} role="radiogroup" aria-label={t("when")}>
        {WHENS.map((when) => (
          <Choice
            key={when}
            group="when"
            label={t(when)}
            checked={start.when === when}
            onChange={() => onStart({ ...start, when })}
          />
        ))}
      </div>
      {start.when === "later" && (
        <Field label={t("time")} hint={t("zone", { zone })} error={errors.time}>
          {(control) => (
            <input
              {...control}
              type="datetime-local"
              className={`input ${styles.short}`}
              value={start.time}
              onChange={(event) => onStart({ ...start, time: event.target.value })}
            />
          )}
        </Field>
      )}
      {props.children}
    </div>
  );
}
