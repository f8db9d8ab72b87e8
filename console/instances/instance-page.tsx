import { useQuery } from "@connectrpc/connect-query";
import { useMutation } from "@tanstack/react-query";
import { RefreshCw } from "lucide-react";
import { type ReactNode, useState } from "react";
import { useTranslations } from "use-intl";
import { engineTraits, type Instance, InstanceService, Role } from "../../client/index.js";
import { idOf } from "../../client/names.js";
import { versionWithoutProduct } from "../../client/versions.js";
import { useSession } from "../shell/session.js";
import { ConfirmDialog } from "../ui/confirm-dialog.js";
import { Page } from "../ui/page.js";
import { Loaded, messageOf, Notice } from "../ui/states.js";
import { Time } from "../ui/time.js";
import { AddDataSource, DataSourceForm } from "./data-source-form.js";
import { useEngineWording } from "./engines.js";
import { useRememberInstance } from "./instance-form.js";
import styles from "./instances.module.css";
import { SettingsForm } from "./settings-form.js";

export default function InstancePage({ name }: { name: string }): ReactNode {
  const t = useTranslations("instances");
  const { client, can } = useSession();
  const query = useQuery(InstanceService.method.getInstance, { name });
  const remember = useRememberInstance();
  const [isConfirming, setConfirming] = useState(false);
  const sync = useMutation({
    mutationFn: () => client.instances.syncInstance({ name }),
    onSuccess: () => query.refetch(),
  });

  const instance = query.data;
  const isDeleted = Boolean(instance?.deleteTime);
  const verb = isDeleted ? "undelete" : "delete";

  async function toggleDeleted(): Promise<void> {
    remember(await client.instances[`${verb}Instance`]({ name }));
    sync.reset();
  }

  const actions = (
    <>
      {!isDeleted && (
        <button
          type="button"
          className="button"
          aria-disabled={sync.isPending}
          onClick={() => !sync.isPending && sync.mutate()}
        >
          <RefreshCw aria-hidden className={sync.isPending ? "spin" : undefined} />
          {t("sync")}
        </button>
      )}
      <button
        type="button"
        className={isDeleted ? "button" : "button danger"}
        onClick={() => setConfirming(true)}
      >
        {t(`${verb}.action`)}
      </button>
    </>
  );

  return (
    <div className={styles.column}>
      <Page
        title={instance?.title || idOf(name)}
        trail={[{ label: t("title"), href: "/instances" }]}
        summary={instance && <Summary instance={instance} />}
        actions={instance && can(Role.ADMIN) && actions}
      >
        {sync.error && <Notice tone="bad">{messageOf(sync.error)}</Notice>}
        {sync.data && (
          <Notice tone="good">{t("synced", { count: sync.data.databases.length })}</Notice>
        )}
        <Loaded query={query}>{(loaded) => <Forms instance={loaded} />}</Loaded>
        {isConfirming && (
          <ConfirmDialog
            title={t(`${verb}.title`, { id: idOf(name) })}
            confirmLabel={t(`${verb}.action`)}
            onConfirm={toggleDeleted}
            onClose={() => setConfirming(false)}
          >
            <p>{t(`${verb}.body`)}</p>
          </ConfirmDialog>
        )}
      </Page>
    </div>
  );
}

function Summary({ instance }: { instance: Instance }): ReactNode {
  const t = useTranslations("instances");
  const { label } = useEngineWording();
  const engine = `${label(instance.engine)} ${versionWithoutProduct(instance)}`.trim();

  return (
    <>
      {instance.title && `${idOf(instance.name)} · `}
      {`${engine} · `}
      {instance.syncTime
        ? t.rich("syncedAt", { time: () => <Time of={instance.syncTime} /> })
        : t("neverSynced")}
    </>
  );
}

function Forms({ instance }: { instance: Instance }): ReactNode {
  const t = useTranslations("instances");
  const { can } = useSession();
  const caveat = useEngineWording().caveat(instance.engine);
  const readOnly = !can(Role.ADMIN) || Boolean(instance.deleteTime);

  return (
    <>
      {instance.deleteTime && <Notice tone="warn">{t("isDeleted")}</Notice>}
      {caveat && <Notice tone="neutral">{caveat}</Notice>}
      {!can(Role.ADMIN) && <Notice tone="neutral">{t("adminOnly")}</Notice>}
      {!readOnly && !instance.syncTime && <Notice tone="accent">{t("syncFirst")}</Notice>}
      <SettingsForm instance={instance} readOnly={readOnly} />
      {instance.dataSources.map((source) => (
        <DataSourceForm key={source.id} instance={instance} saved={source} readOnly={readOnly} />
      ))}
      {/* Only exports use a read-only data source. */}
      {!readOnly && engineTraits(instance.engine).exports && <AddDataSource instance={instance} />}
    </>
  );
}
