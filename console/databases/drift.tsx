import { useInfiniteQuery } from "@connectrpc/connect-query";
import { type ReactNode, useState } from "react";
import { useTranslations } from "use-intl";
import {
  type DatabaseDrift,
  DriftService,
  type SchemaChange,
  SchemaChange_Type,
  DatabaseDrift_State as State,
} from "../../client/index.js";
import { targetLabel } from "../../client/names.js";
import { ExpandableRow } from "../ui/expandable-row.js";
import { BY_PAGE_TOKEN, Loaded, Loading, LoadMore, Notice } from "../ui/states.js";
import { Time } from "../ui/time.js";
import styles from "./drift.module.css";

/** Reading whole schemas costs more than reading versions, so it waits to be asked for. */
export function Drift({ targets, pageSize }: { targets: string[]; pageSize: number }): ReactNode {
  const t = useTranslations("databases");
  const [isWanted, setWanted] = useState(false);

  const drifts = useInfiniteQuery(
    DriftService.method.listDatabaseDrifts,
    { targets, pageSize, pageToken: "" },
    { enabled: isWanted, gcTime: 0, ...BY_PAGE_TOKEN, refetchOnWindowFocus: false },
  );
  const check = (): unknown => (isWanted ? drifts.refetch() : setWanted(true));

  return (
    <section className="stack" aria-label={t("drift.title")}>
      <div className="row spread">
        <p className="muted">{t("drift.summary")}</p>
        <button type="button" className="button" onClick={check}>
          {t("drift.check")}
        </button>
      </div>

      {drifts.isRefetching && <Loading />}
      {isWanted && !drifts.isRefetching && (
        <Loaded query={drifts}>
          {({ pages }) => <DriftTable drifts={pages.flatMap((page) => page.databaseDrifts)} />}
        </Loaded>
      )}
      <LoadMore query={drifts} />
    </section>
  );
}

/** Clean databases are only counted. */
function DriftTable({ drifts }: { drifts: DatabaseDrift[] }): ReactNode {
  const t = useTranslations("databases");
  const shown = drifts.filter(({ state }) => state !== State.CLEAN);
  const drifted = shown.filter(({ state }) => state === State.DRIFTED).length;
  const clean = drifts.length - shown.length;
  const incomplete = new Set(drifts.flatMap((drift) => drift.incompleteObjects));

  return (
    <>
      <p role="status">{t("drift.overview", { clean, drifted, other: shown.length - drifted })}</p>
      {incomplete.size > 0 && (
        <Notice tone="warn">
          {t("drift.incomplete", { objects: [...incomplete].join(", ") })}
        </Notice>
      )}
      {shown.length > 0 && (
        <div className="card flush">
          <table className="table" aria-label={t("drift.title")}>
            <thead>
              <tr>
                <th>{t("database")}</th>
                <th>{t("state")}</th>
                <th className="wide-only">{t("drift.recorded")}</th>
              </tr>
            </thead>
            <tbody>
              {shown.map((drift) => (
                <DriftRow key={drift.database} drift={drift} />
              ))}
            </tbody>
          </table>
        </div>
      )}
    </>
  );
}

function DriftRow({ drift }: { drift: DatabaseDrift }): ReactNode {
  const t = useTranslations("databases");
  const { state, error, changes, changeCount } = drift;
  const more = changeCount - changes.length;

  const labels: Partial<Record<State, string>> = {
    [State.DRIFTED]: t("drift.differences", { count: changeCount }),
    [State.NEVER_RECORDED]: t("drift.never"),
    [State.NOT_RECORDED_SINCE]: t("drift.notSince"),
  };
  const cells = (
    <>
      <td>
        <span className="badge" data-tone={error || state === State.DRIFTED ? "bad" : "warn"}>
          {labels[state] ?? t("unreadable")}
        </span>
      </td>
      <td className="wide-only muted">
        <Time of={drift.recordTime} />
      </td>
    </>
  );

  return (
    <ExpandableRow label={targetLabel(drift.database)} cells={cells} columnCount={3}>
      {changes.map((change) => (
        <Change key={`${change.kind} ${change.object}`} change={change} />
      ))}
      {more > 0 && <p>{t("drift.more", { count: more })}</p>}
      <p className="muted">
        {error || t("drift.accept", { command: "rollwright drift --accept" })}
      </p>
    </ExpandableRow>
  );
}

function Change({ change }: { change: SchemaChange }): ReactNode {
  const t = useTranslations("databases");
  const kept = change.type === SchemaChange_Type.REMOVED ? "removed" : "changed";
  const verb = change.type === SchemaChange_Type.ADDED ? "added" : kept;
  const sides = (["before", "after"] as const).filter((side) => change[side] !== "");

  return (
    <div className={styles.change}>
      <p className="row">
        <span className="badge">{t(`drift.${verb}`)}</span>
        <span className="code">{`${change.kind} ${change.object}`}</span>
      </p>
      <dl>
        {sides.map((side) => (
          <div key={side}>
            <dt className="muted">{t(`drift.${side}`)}</dt>
            <dd className="code">{change[side]}</dd>
          </div>
        ))}
      </dl>
    </div>
  );
}
