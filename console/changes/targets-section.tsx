import type { ReactNode } from "react";
import { useTranslations } from "use-intl";
import { engineTraits, type Project } from "../../client/index.js";
import { idOf } from "../../client/names.js";
import { Field } from "../ui/field.js";
import { Loaded } from "../ui/states.js";
import styles from "./change.module.css";
import { Choice } from "./choice.js";
import { linesOf, type SectionProps } from "./draft.js";
import { DraftField } from "./draft-field.js";
import { Matches } from "./matches.js";
import { useEngines, useInstances } from "./use-instances.js";

interface TargetsProps extends SectionProps {
  projects: Project[];
  /** Offers no database to create, and only the instances that can be exported from. */
  isExport?: boolean;
}

export function TargetsSection(props: TargetsProps): ReactNode {
  const { draft, errors, onChange, projects } = props;
  const t = useTranslations("changes.targets");
  const canCreate = useEngines(draft).some((engine) => engineTraits(engine).createsDatabases);

  return (
    <div className="card stack">
      <h2>{t("title")}</h2>
      <Field label={t("project")}>
        {(control) => (
          <select
            {...control}
            className="input"
            value={draft.project}
            onChange={({ target: { value } }) => onChange(() => ({ project: value }))}
          >
            {projects.map(({ name, title }) => (
              <option key={name} value={name}>
                {title || idOf(name)}
              </option>
            ))}
          </select>
        )}
      </Field>
      <Field label={t("label")} hint={t("hint")} error={errors.targets}>
        {(control) => (
          <textarea
            {...control}
            className="input code"
            rows={3}
            spellCheck={false}
            autoCapitalize="off"
            value={draft.targets}
            onChange={({ target: { value } }) => onChange(() => ({ targets: value }))}
          />
        )}
      </Field>
      <InstancePicker {...props} />
      {!props.isExport && (canCreate || draft.newDatabase) && (
        <DraftField {...props} name="newDatabase" />
      )}
      <Matches draft={draft} />
    </div>
  );
}

/** Picking an instance writes its pattern among the targets, which stay the only record. */
function InstancePicker({ draft, onChange, isExport }: TargetsProps): ReactNode {
  const t = useTranslations("changes.targets");
  const lines = linesOf(draft.targets);
  const query = useInstances();

  function pick(pattern: string, isPicked: boolean): void {
    const others = lines.filter((line) => line !== pattern);
    onChange(() => ({ targets: (isPicked ? [...others, pattern] : others).join("\n") }));
  }

  return (
    <Loaded query={query}>
      {(instances) => (
        <fieldset className={styles.instances}>
          <legend>{t("instances")}</legend>
          {instances.length === 0 && <p className="muted">{t("noInstances")}</p>}
          <div className={styles.choices}>
            {instances
              .filter(({ engine }) => !isExport || engineTraits(engine).exports)
              .map(({ name }) => idOf(name))
              .map((id) => (
                <Choice
                  key={id}
                  label={id}
                  checked={lines.includes(`${id}/*`)}
                  onChange={(isPicked) => pick(`${id}/*`, isPicked)}
                />
              ))}
          </div>
        </fieldset>
      )}
    </Loaded>
  );
}
