import { keepPreviousData, useQuery } from "@tanstack/react-query";
import { type ReactNode, useEffect, useState } from "react";
import { useTranslations } from "use-intl";
import type { RollwrightClient } from "../../client/index.js";
import { idOf, targetLabel } from "../../client/names.js";
import { listAll } from "../../client/paginate.js";
import { useSession } from "../shell/session.js";
import { Loaded } from "../ui/states.js";
import styles from "./change.module.css";
import { type Draft, parseTargets } from "./draft.js";

const TYPING_PAUSE_MS = 250;
const FIRST_SHOWN = 12;

interface Stage {
  title: string;
  databases: string[];
}

/** The databases that the draft's targets reach, in the order of their stages. */
export function Matches({ draft: { project, targets } }: { draft: Draft }): ReactNode {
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
