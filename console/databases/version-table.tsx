import { type ReactNode, useState } from "react";
import { useTranslations } from "use-intl";
import { type DatabaseVersion, isBehind, newestOf } from "../../client/index.js";
import { ExpandableRow } from "../ui/expandable-row.js";
import { databaseLabel, idOf } from "../ui/names.js";
import { Empty, type Tone } from "../ui/states.js";
import { Time } from "../ui/time.js";
import { History } from "./history.js";

interface RowProps {
  own: DatabaseVersion;
  newest: DatabaseVersion | undefined;
}

export function VersionTable({ versions }: { versions: DatabaseVersion[] }): ReactNode {
  const t = useTranslations("databases");
  const [onlyAttention, setOnlyAttention] = useState(false);
  const newest = newestOf(versions);
  const behind = versions.filter((own) => isBehind(own, newest)).length;
  const shown = versions.filter(
    (own) => !onlyAttention || own.error || own.partlyApplied.length > 0 || isBehind(own, newest),
  );

  return (
    <>
      <div className="row spread">
        <p role="status">{t("overview", { count: versions.length, behind })}</p>
        <label className="row">
          <input type="checkbox" onChange={(event) => setOnlyAttention(event.target.checked)} />
          {t("onlyAttention")}
        </label>
      </div>

      {shown.length === 0 ? (
        <Empty title={t("empty.title")}>{t("empty.body")}</Empty>
      ) : (
        <div className="card flush">
          <table className="table">
            <thead>
              <tr>
                <th>{t("database")}</th>
                <th className="wide-only">{t("environment")}</th>
                <th>{t("version")}</th>
                <th>{t("state")}</th>
                <th className="wide-only">{t("lastChange")}</th>
              </tr>
            </thead>
            <tbody>
              {shown.map((own) => (
                <VersionRow key={own.database} own={own} newest={newest} />
              ))}
            </tbody>
          </table>
        </div>
      )}
    </>
  );
}

function VersionRow({ own, newest }: RowProps): ReactNode {
  const cells = (
    <>
      <td className="wide-only">{idOf(own.environment)}</td>
      <td className="code">{own.version || "–"}</td>
      <td>
        <Remarks own={own} newest={newest} />
      </td>
      <td className="wide-only muted">
        <Time of={own.updateTime} />
      </td>
    </>
  );

  return (
    <ExpandableRow label={databaseLabel(own.database)} cells={cells} columnCount={5}>
      {own.error ? <p>{own.error}</p> : <History database={own.database} />}
    </ExpandableRow>
  );
}

function Remarks({ own, newest }: RowProps): ReactNode {
  const t = useTranslations("databases");
  const remarks: [Tone, string][] = [];

  if (own.error) remarks.push(["bad", t("unreadable")]);
  else if (isBehind(own, newest))
    remarks.push(["warn", t("behind", { version: newest?.version ?? "" })]);
  else if (own.version) remarks.push(["good", t("newest")]);

  if (own.partlyApplied.length > 0) {
    remarks.push(["bad", t("partly", { files: own.partlyApplied.join(", ") })]);
  }
  if (own.skippedCount > 0) remarks.push(["neutral", t("skipped", { count: own.skippedCount })]);

  return (
    <div className="row">
      {remarks.map(([tone, text]) => (
        <span key={text} className="badge" data-tone={tone}>
          {text}
        </span>
      ))}
    </div>
  );
}
