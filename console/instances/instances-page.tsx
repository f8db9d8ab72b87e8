import { useInfiniteQuery } from "@connectrpc/connect-query";
import { Lock, LockOpen, Plus, ShieldAlert } from "lucide-react";
import { type ReactNode, useState } from "react";
import { useTranslations } from "use-intl";
import { Link } from "wouter";
import {
  type DataSource,
  DataSource_Type,
  type Instance,
  InstanceService,
  inferPosture,
  Role,
} from "../../client/index.js";
import { idOf } from "../../client/names.js";
import { versionWithoutProduct } from "../../client/versions.js";
import { useSession } from "../shell/session.js";
import { Page } from "../ui/page.js";
import { BY_PAGE_TOKEN, Empty, Loaded, LoadMore } from "../ui/states.js";
import { Time } from "../ui/time.js";
import { useEngineWording } from "./engines.js";
import { Switch } from "./inputs.js";
import styles from "./instances.module.css";

export default function InstancesPage(): ReactNode {
  const t = useTranslations("instances");
  const { can } = useSession();
  const [showDeleted, setShowDeleted] = useState(false);
  const query = useInfiniteQuery(
    InstanceService.method.listInstances,
    { showDeleted, pageToken: "" },
    BY_PAGE_TOKEN,
  );

  const actions = (
    <>
      <Switch label={t("list.showDeleted")} checked={showDeleted} onChange={setShowDeleted} />
      {can(Role.ADMIN) && (
        <Link href="/new-instance" className="button primary">
          <Plus aria-hidden />
          {t("new")}
        </Link>
      )}
    </>
  );

  return (
    <Page title={t("title")} actions={actions}>
      <Loaded query={query}>
        {({ pages }) => <InstanceTable instances={pages.flatMap((page) => page.instances)} />}
      </Loaded>
      <LoadMore query={query} />
    </Page>
  );
}

function InstanceTable({ instances }: { instances: Instance[] }): ReactNode {
  const t = useTranslations("instances");
  if (instances.length === 0) return <Empty title={t("list.empty")}>{t("list.emptyBody")}</Empty>;

  return (
    <div className="card flush">
      <table className="table">
        <thead>
          <tr>
            <th>{t("list.instance")}</th>
            <th className="wide-only">{t("engine")}</th>
            <th>{t("settings.environment")}</th>
            <th>{t("list.security")}</th>
            <th className="wide-only">{t("list.lastSync")}</th>
          </tr>
        </thead>
        <tbody>
          {instances.map((instance) => (
            <InstanceRow key={instance.name} instance={instance} />
          ))}
        </tbody>
      </table>
    </div>
  );
}

function InstanceRow({ instance }: { instance: Instance }): ReactNode {
  const t = useTranslations("instances");
  const { name, title, syncTime } = instance;
  const admin = instance.dataSources.find(({ type }) => type === DataSource_Type.ADMIN);
  const { label, caveat } = useEngineWording();

  return (
    <tr>
      <td className={styles.name}>
        <div className="row">
          <Link href={`/${name}`}>{title || idOf(name)}</Link>
          {title && <span className="muted">{idOf(name)}</span>}
          {instance.deleteTime && (
            <span className="badge" data-tone="bad">
              {t("list.deleted")}
            </span>
          )}
        </div>
      </td>
      <td className="wide-only" title={caveat(instance.engine)}>
        {label(instance.engine)} <span className="muted">{versionWithoutProduct(instance)}</span>
      </td>
      <td>{idOf(instance.environment)}</td>
      <td>{admin && <PostureBadge source={admin} />}</td>
      <td className={`wide-only muted ${styles.short}`}>
        {syncTime ? <Time of={syncTime} /> : t("neverSynced")}
      </td>
    </tr>
  );
}

function PostureBadge({ source }: { source: DataSource }): ReactNode {
  const t = useTranslations("instances");
  const posture = inferPosture(source);

  if (posture === "disabled") {
    return (
      <span className="badge" data-tone="neutral">
        <LockOpen aria-hidden />
        {t("list.noTls")}
      </span>
    );
  }

  const verifies = source.verifyTlsCertificate !== false;
  const label = t(`posture.${posture}`);
  return (
    <span className="badge" data-tone={verifies ? "good" : "warn"}>
      {verifies ? <Lock aria-hidden /> : <ShieldAlert aria-hidden />}
      {verifies ? label : t("list.unverified", { posture: label })}
    </span>
  );
}
