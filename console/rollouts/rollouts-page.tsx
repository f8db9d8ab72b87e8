import { useInfiniteQuery } from "@connectrpc/connect-query";
import { Plus } from "lucide-react";
import type { ReactNode } from "react";
import { useTranslations } from "use-intl";
import { Link } from "wouter";
import {
  parseRolloutName,
  Role,
  type Rollout,
  Rollout_State,
  RolloutService,
} from "../../client/index.js";
import { idOf } from "../../client/names.js";
import { useSession } from "../shell/session.js";
import { Page } from "../ui/page.js";
import { BY_PAGE_TOKEN, Empty, Loaded, LoadMore } from "../ui/states.js";
import { StatusBadge } from "../ui/status.js";
import { Time } from "../ui/time.js";
import styles from "./rollouts.module.css";
import { Progress } from "./task-counts.js";

const REFRESH_MS = 2000;
const PAGE_SIZE = 50;

export default function RolloutsPage(): ReactNode {
  const t = useTranslations();
  const { can } = useSession();
  const query = useInfiniteQuery(
    RolloutService.method.listRollouts,
    { parent: "projects/-", pageSize: PAGE_SIZE, pageToken: "" },
    { ...BY_PAGE_TOKEN, refetchInterval: REFRESH_MS },
  );

  const newChange = can(Role.DEVELOPER) && (
    <>
      <Link href="/new-export" className="button">
        {t("exports.title")}
      </Link>
      <Link href="/new" className="button primary">
        <Plus aria-hidden />
        {t("shell.nav.newChange")}
      </Link>
    </>
  );

  return (
    <Page title={t("shell.nav.rollouts")} actions={newChange}>
      <Loaded query={query}>
        {({ pages }) => <RolloutTable rollouts={pages.flatMap((page) => page.rollouts)} />}
      </Loaded>
      <LoadMore query={query} />
    </Page>
  );
}

function RolloutTable({ rollouts }: { rollouts: Rollout[] }): ReactNode {
  const t = useTranslations("rollouts");
  if (rollouts.length === 0) {
    return (
      <Empty title={t("list.empty")}>
        <p>{t.rich("list.emptyHint", { code: (text) => <code>{text}</code> })}</p>
      </Empty>
    );
  }

  return (
    <div className="card flush">
      <table className={`table ${styles.list}`}>
        <thead>
          <tr>
            <th>{t("list.rollout")}</th>
            <th className="wide-only">{t("stages")}</th>
            <th>{t("progress")}</th>
            <th className="wide-only">{t("list.updated")}</th>
          </tr>
        </thead>
        <tbody>
          {rollouts.map((rollout) => (
            <RolloutRow key={rollout.name} rollout={rollout} />
          ))}
        </tbody>
      </table>
    </div>
  );
}

function RolloutRow({ rollout }: { rollout: Rollout }): ReactNode {
  const t = useTranslations("rollouts");
  const { project = "", plan = "" } = parseRolloutName(rollout.name) ?? {};

  return (
    <tr>
      <th scope="row">
        <Link href={`/${rollout.name}`}>{rollout.title || t("untitled", { plan })}</Link>
        <div className={styles.note}>{`#${plan} · ${project} · ${rollout.creator}`}</div>
      </th>
      <td className="wide-only muted">
        {rollout.stages.map((stage) => idOf(stage.name)).join(" → ")}
      </td>
      <td>
        <div className={styles.standing}>
          <StatusBadge status={Rollout_State[rollout.state]} />
          <Progress counts={rollout.counts} />
        </div>
      </td>
      <td className="wide-only muted">
        <Time of={rollout.updateTime} />
      </td>
    </tr>
  );
}
