import { keepPreviousData, useQuery } from "@tanstack/react-query";
import { type ReactNode, useEffect, useState } from "react";
import { useTranslations } from "use-intl";
import { engineTraits, type Project, type RollwrightClient } from "../../client/index.js";
import { idOf, targetLabel } from "../../client/names.js";
import { listAll } from "../../client/paginate.js";
import { useSession } from "../shell/session.js";
import { Input } from "../ui/field.js";
import { Loaded } from "../ui/states.js";
import styles from "./change.module.css";
import { type Draft, linesOf, parseTargets, type SectionProps } from "./draft.js";
import { Choice, DraftField } from "./inputs.js";
import { useEngines, useInstances } from "./use-instances.js";

const TYPING_PAUSE_MS = 250;
const FIRST_SHOWN = 12;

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
      <Input
        as="select"
        label={t("project")}
        value={draft.project}
        onChange={(value) => onChange(() => ({ project: value }))}
      >
        {projects.map(({ name, title }) => (
          <option key={name} value={name}>
            {title || idOf(name)}
          </option>
        ))}
      </Input>
      <Input
        as="textarea"
        label={t("label")}
        hint={t("hint")}
        error={errors.targets}
        className="input code"
        rows={3}
        spellCheck={false}
        autoCapitalize="off"
        value={draft.targets}
        onChange={(value) => onChange(() => ({ targets: value }))}
      />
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

interface Stage {
  title: string;
  databases: string[];
}

/** The databases that the draft's targets reach, in the order of their stages. */
function Matches({ draft: { project, targets } }: { draft: Draft }): ReactNode {
  const t = useTranslations("changes.targets");
  const { client } = useSession();
  const [settled, setSettled] = useState(targets);

  useEffect(() => {
    const timer = setTimeout(() => setSettled(targets), TYPING_PAUSE_MS);
    return () => clearTimeout(timer);
  }, [targets]);

  const patterns = parseTargets(settled) ?? [];
  const query = useQuery({
    queryKey: ["change", "matches", project, patterns],
    queryFn: () => findStages(client, project, patterns),
    enabled: patterns.length > 0,
    placeholderData: keepPreviousData,
  });
  if (patterns.length === 0) return <p className="muted">{t("waiting")}</p>;

  const isStale = query.isPlaceholderData || settled !== targets;
  return (
    <Loaded query={query}>
      {(stages) => (
        <section className={styles.matches} aria-label={t("matches")} aria-busy={isStale}>
          <h3 aria-live="polite">
            {t("count", { count: stages.flatMap((stage) => stage.databases).length })}
          </h3>
          {stages.map((stage, index) => (
            <StageList key={stage.databases[0]} stage={stage} number={index + 1} />
          ))}
          <p className="muted">{t("afresh")}</p>
        </section>
      )}
    </Loaded>
  );
}

function StageList({ stage, number }: { stage: Stage; number: number }): ReactNode {
  const t = useTranslations("changes.targets");
  const [isWhole, setWhole] = useState(false);
  const { title, databases } = stage;

  return (
    <div>
      <h4>{t("stage", { number, title, count: databases.length })}</h4>
      <ul>
        {databases.slice(0, isWhole ? undefined : FIRST_SHOWN).map((name) => (
          <li key={name} className="code">
            {targetLabel(name)}
          </li>
        ))}
      </ul>
      {databases.length > FIRST_SHOWN && (
        <button type="button" className="button quiet" onClick={() => setWhole(!isWhole)}>
          {t(isWhole ? "fewer" : "all")}
        </button>
      )}
    </div>
  );
}

async function findStages(
  client: RollwrightClient,
  project: string,
  targets: string[],
): Promise<Stage[]> {
  const [environments, databases] = await Promise.all([
    listAll(client.workspace.listEnvironments, (page) => page.environments),
    listAll(
      (paging) => client.databases.listDatabases({ ...paging, project, targets }),
      (page) => page.databases,
    ),
  ]);

  return environments
    .map(({ name, title }) => ({
      title: title || idOf(name),
      databases: databases.filter((each) => each.environment === name).map((each) => each.name),
    }))
    .filter((stage) => stage.databases.length > 0);
}
