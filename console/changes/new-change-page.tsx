import { LoaderCircle } from "lucide-react";
import { type DragEvent, type ReactNode, useEffect, useRef, useState } from "react";
import { useTranslations } from "use-intl";
import { Link } from "wouter";
import type { Project } from "../../client/index.js";
import { Page } from "../ui/page.js";
import { Empty, Loaded, Notice } from "../ui/states.js";
import styles from "./change.module.css";
import { type Draft, EMPTY_DRAFT, type SectionProps, type Start } from "./draft.js";
import { FilesSection } from "./files-section.js";
import { DraftFindings, DryRun } from "./preview.js";
import { StartSection } from "./start-section.js";
import { TargetsSection } from "./targets-section.js";
import { useProjects } from "./use-instances.js";
import { useSubmit } from "./use-submit.js";

const DEFAULT_PROJECT = "projects/default";

export default function NewChangePage(): ReactNode {
  const t = useTranslations("changes");
  const query = useProjects();

  return (
    <Page title={t("title")} summary={t("summary")}>
      <Loaded query={query}>
        {(projects) => {
          const first = projects.find(({ name }) => name === DEFAULT_PROJECT) ?? projects[0];
          if (!first) return <Empty title={t("noProjects")} />;

          return <ChangeForm projects={projects} project={first.name} />;
        }}
      </Loaded>
    </Page>
  );
}

function ChangeForm({ projects, project }: { projects: Project[]; project: string }): ReactNode {
  const t = useTranslations("changes");
  const form = useRef<HTMLFormElement>(null);
  const [draft, setDraft] = useState<Draft>({ ...EMPTY_DRAFT, project });
  const [start, setStart] = useState<Start>({ when: "now", time: "" });
  const { errors, isPending, rollout, submit } = useSubmit(draft, start);

  useEffect(() => {
    if (Object.keys(errors).length === 0) return;
    form.current?.querySelector<HTMLElement>('[aria-invalid="true"]')?.focus();
  }, [errors]);

  const section: SectionProps = {
    draft,
    errors,
    onChange: (change) => setDraft((current) => ({ ...current, ...change(current) })),
  };

  return (
    <form
      ref={form}
      className={styles.form}
      noValidate
      onDragOver={keepPage}
      onDrop={keepPage}
      onSubmit={(event) => event.preventDefault()}
    >
      <FilesSection {...section} />
      <div className={styles.targets}>
        <TargetsSection {...section} projects={projects} />
      </div>
      <StartSection {...section} start={start} onStart={setStart}>
        <DraftFindings draft={draft} />
        <DryRun draft={draft} />
        {errors.form && <Notice tone="bad">{errors.form}</Notice>}
        {rollout && (
          <Notice tone="warn">
            {t.rich("created", { link: (text) => <Link href={`/${rollout}`}>{text}</Link> })}
          </Notice>
        )}
        <div className="row">
          {/* No submit button, so that Enter in a field does not change a fleet. */}
          <button
            type="button"
            className="button primary"
            aria-disabled={isPending}
            onClick={submit}
          >
            {isPending && <LoaderCircle className="spin" aria-hidden />}
            {t(`submit.${start.when}`)}
          </button>
        </div>
      </StartSection>
    </form>
  );
}

/** A browser would open a file that is dropped beside its place, and lose what was typed. */
function keepPage(event: DragEvent): void {
  if (event.dataTransfer.types.includes("Files")) event.preventDefault();
}
