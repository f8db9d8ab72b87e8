import { useQuery } from "@connectrpc/connect-query";
import { useMutation } from "@tanstack/react-query";
import { Download } from "lucide-react";
import type { ReactNode } from "react";
import { useTranslations } from "use-intl";
import {
  type DownloadedExport,
  downloadExport,
  Plan_ExportDataConfig_Format as Format,
  PlanService,
  parseRolloutName,
  Role,
  type Rollout,
  type RollwrightClient,
} from "../../client/index.js";
import { useSession } from "../shell/session.js";
import { saveFile } from "../ui/save-file.js";
import { messageOf, Notice } from "../ui/states.js";

const FORMATS = [
  { format: Format.CSV, label: "CSV", ending: "csv" },
  { format: Format.JSONL, label: "JSON Lines", ending: "jsonl" },
];
const NAMED_OMISSIONS = 20;

/** Shows nothing unless the rollout's plan has an export. */
export function ExportDownload({ rollout }: { rollout: Rollout }): ReactNode {
  const t = useTranslations("exports");
  const { client, can } = useSession();
  const name = rollout.name.replace(/\/rollout$/, "");
  const plan = useQuery(PlanService.method.getPlan, { name }, { staleTime: Infinity });
  const isExport = plan.data?.specs.some(({ config }) => config.case === "exportDataConfig");
  const saving = useMutation({
    mutationFn: (choice: (typeof FORMATS)[number]) => save(client, rollout.name, choice),
  });
  if (!isExport || !can(Role.DEVELOPER)) return null;

  const omissions = saving.data?.omissions ?? [];

  return (
    <section className="card stack">
      <div className="row">
        {FORMATS.map((choice) => (
          <button
            key={choice.ending}
            type="button"
            className="button"
            disabled={!rollout.counts?.done || saving.isPending}
            onClick={() => saving.mutate(choice)}
          >
            <Download aria-hidden />
            {t("download", { format: choice.label })}
          </button>
        ))}
        <span className="muted">{t("kept")}</span>
      </div>
      {saving.error && <Notice tone="bad">{messageOf(saving.error)}</Notice>}
      {omissions.length > 0 && (
        <>
          <Notice tone="warn">{t("leftOut", { count: omissions.length })}</Notice>
          <ul>
            {[...new Set(omissions.map(({ target, reason }) => `${target}: ${reason}`))]
              .slice(0, NAMED_OMISSIONS)
              .map((line) => (
                <li key={line}>{line}</li>
              ))}
          </ul>
        </>
      )}
    </section>
  );
}

/** Offers the file only once all of it has arrived. */
async function save(
  client: RollwrightClient,
  parent: string,
  { format, ending }: (typeof FORMATS)[number],
): Promise<DownloadedExport> {
  const pieces: Blob[] = [];
  const result = await downloadExport(client, { parent, format }, (data) =>
    pieces.push(new Blob([data.slice()])),
  );
  if (result.databaseCount === 0) return result;

  saveFile(pieces, `export-${parseRolloutName(parent)?.plan}.${ending}`);
  return result;
}
