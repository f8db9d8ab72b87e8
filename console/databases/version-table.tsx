import { type ReactNode, useState } from "react";
import { useTranslations } from "use-intl";
import { type DatabaseVersion, isBehind } from "../../client/index.js";
import { idOf, targetLabel } from "../../client/names.js";
import { ExpandableRow } from "../ui/expandable-row.js";
import { Empty, type Tone } from "../ui/states.js";
import { Time } from "../ui/time.js";
import { History } from "./history.js";
import { findNewest, type PeerGroup } from "./peers.js";

interface TableProps {
  versions: DatabaseVersion[];
  groupOf: PeerGroup;
}

interface RowProps {
  own: DatabaseVersion;
  newest: DatabaseVersion | undefined;
}

export function VersionTable({ versions, groupOf }: TableProps): ReactNode {
  const t = useTranslations("databases");
  const [onlyAttention, setOnlyAttention] = useState(false);
  const newestFor = findNewest(versions, groupOf);
  const lags = (own: DatabaseVersion): boolean => isBehind(own, newestFor(own));
  const behind = versions.filter(lags).length;
  const shown = versions.filter(
    (own) => !onlyAttention || own.error || own.partlyApplied.length > 0 || lags(own),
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
                <VersionRow key={own.database} own={own} newest={newestFor(own)} />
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
    <ExpandableRow label={targetLabel(own.database)} cells={cells} columnCount={5}>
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
        <span key={text} className="badge wrapping" data-tone={tone}>
          {text}
        </span>
      ))}
    </div>
  );
}
