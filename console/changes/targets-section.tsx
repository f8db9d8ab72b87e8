import { useQuery } from "@tanstack/react-query";
import type { ReactNode } from "react";
import { useTranslations } from "use-intl";
import type { Project } from "../../client/index.js";
import { useSession } from "../shell/session.js";
import { Field } from "../ui/field.js";
import { idOf } from "../ui/names.js";
import { Loaded } from "../ui/states.js";
import styles from "./change.module.css";
import { Choice } from "./choice.js";
import { linesOf, type SectionProps } from "./draft.js";
import { DraftField } from "./draft-field.js";
import { listAll } from "./list-all.js";
import { Matches } from "./matches.js";

interface TargetsProps extends SectionProps {
  projects: Project[];
  /** Leaves out the database to create, for work that cannot create one. */
  existingOnly?: boolean;
}

export function TargetsSection(props: TargetsProps): ReactNode {
  const { draft, errors, onChange, projects } = props;
  const t = useTranslations("changes.targets");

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
      {!props.existingOnly && <DraftField {...props} name="newDatabase" />}
      <Matches draft={draft} />
    </div>
  );
}

/** Picking an instance writes its pattern among the targets, which stay the only record. */
function InstancePicker({ draft, onChange }: SectionProps): ReactNode {
  const t = useTranslations("changes.targets");
  const { client } = useSession();
  const lines = linesOf(draft.targets);
  const query = useQuery({
    queryKey: ["change", "instances"],
    queryFn: () => listAll(client.instances.listInstances, (page) => page.instances),
  });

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
