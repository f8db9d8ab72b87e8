import { useMutation } from "@tanstack/react-query";
import { type ReactNode, useState } from "react";
import { useTranslations } from "use-intl";
import { useLocation } from "wouter";
import { type Project, startExport } from "../../client/index.js";
import { type Draft, EMPTY_DRAFT, linesOf, parseTargets } from "../changes/draft.js";
import { TargetsSection } from "../changes/targets-section.js";
import { useProjects } from "../changes/use-instances.js";
import { useSession } from "../shell/session.js";
import { Input } from "../ui/field.js";
import { Page } from "../ui/page.js";
import { Loaded, messageOf, Notice } from "../ui/states.js";

export default function NewExportPage(): ReactNode {
  const t = useTranslations("exports");
  const query = useProjects();

  return (
    <Page title={t("title")} summary={t("summary")}>
      <Loaded query={query}>{(projects) => <ExportForm projects={projects} />}</Loaded>
    </Page>
  );
}

function ExportForm({ projects }: { projects: Project[] }): ReactNode {
  const t = useTranslations();
  const { client } = useSession();
  const [, navigate] = useLocation();
  const first = projects.find(({ name }) => name === "projects/default") ?? projects[0];
  const [draft, setDraft] = useState<Draft>({ ...EMPTY_DRAFT, project: first?.name ?? "" });
  const [wasTried, setWasTried] = useState(false);
  const targets = parseTargets(draft.targets) ?? [];

  const start = useMutation({
    mutationFn: () =>
      startExport(client, {
        project: draft.project,
        title: t("exports.named", { targets: linesOf(draft.targets).join(", ") }),
        query: new TextEncoder().encode(draft.sql),
        targets,
      }),
    onSuccess: (rollout) => navigate(`/${rollout}`),
  });

  function submit(): void {
    setWasTried(true);
    if (draft.sql.trim() && targets.length > 0 && !start.isPending) start.mutate();
  }

  return (
    <div className="stack">
      <div className="card">
        <Input
          as="textarea"
          label={t("exports.query")}
          error={wasTried && !draft.sql.trim() ? t("exports.noQuery") : undefined}
          className="input code"
          rows={8}
          spellCheck={false}
          value={draft.sql}
          onChange={(value) => setDraft({ ...draft, sql: value })}
        />
      </div>
      <TargetsSection
        draft={draft}
        projects={projects}
        isExport
        errors={wasTried && targets.length === 0 ? { targets: t("changes.gaps.targets") } : {}}
        onChange={(change) => setDraft((current) => ({ ...current, ...change(current) }))}
      />
      {start.error && <Notice tone="bad">{messageOf(start.error)}</Notice>}
      <div className="row">
        <button
          type="button"
          className="button primary"
          aria-disabled={start.isPending}
          onClick={submit}
        >
          {t("exports.start")}
        </button>
      </div>
    </div>
  );
}
