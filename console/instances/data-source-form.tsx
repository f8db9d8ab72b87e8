import { create } from "@bufbuild/protobuf";
import { Plus } from "lucide-react";
import { type ReactNode, useState } from "react";
import { useTranslations } from "use-intl";
import {
  type DataSource,
  DataSource_Type,
  DataSourceSchema,
  dataSourceUpdateMask,
  type Instance,
} from "../../client/index.js";
import { useSession } from "../shell/session.js";
import { ConfirmDialog } from "../ui/confirm-dialog.js";
import { DataSourceFields } from "./data-source-fields.js";
import { type Draft, isChanged, shownFields, startDraft, withValues } from "./draft.js";
import { TextField } from "./inputs.js";
import { InstanceForm, useRememberInstance } from "./instance-form.js";
import styles from "./instances.module.css";

interface DataSourceFormProps {
  instance: Instance;
  saved: DataSource;
  readOnly: boolean;
}

export function DataSourceForm({ instance, saved, readOnly }: DataSourceFormProps): ReactNode {
  const t = useTranslations("instances.source");
  const { client } = useSession();
  const [edited, setEdited] = useState<Draft>();
  const [isRemoving, setRemoving] = useState(false);
  const remember = useRememberInstance();

  const draft = edited ?? startDraft(saved);
  const isAdmin = saved.type === DataSource_Type.ADMIN;

  function write(validateOnly: boolean): Promise<Instance> {
    const paths = dataSourceUpdateMask(draft.saved, draft.source);

    // A mask cannot be empty, so a test of an untouched form names a field that stays as it is.
    const updateMask = { paths: paths.length > 0 ? paths : ["host"] };

    return client.instances.updateDataSource({
      name: instance.name,
      dataSource: draft.source,
      updateMask,
      validateOnly,
    });
  }

  async function remove(): Promise<void> {
    const request = { name: instance.name, dataSource: { id: saved.id } };
    remember(await client.instances.removeDataSource(request));
  }

  const removeButton = (
    <button type="button" className="button quiet danger" onClick={() => setRemoving(true)}>
      {t("remove")}
    </button>
  );

  return (
    <>
      <InstanceForm
        title={isAdmin ? t("admin") : t("readOnly", { id: saved.id })}
        action={!isAdmin && removeButton}
        readOnly={readOnly}
        canTest
        values={[edited]}
        fields={shownFields(draft, instance.engine)}
        hasChanges={isChanged(draft)}
        write={write}
        onSaved={() => setEdited(undefined)}
        onDiscard={() => setEdited(undefined)}
      >
        {(errors) => (
          <DataSourceFields
            engine={instance.engine}
            draft={draft}
            errors={errors}
            onChange={(change) => setEdited((current) => change(current ?? draft))}
          />
        )}
      </InstanceForm>
      {isRemoving && (
        <ConfirmDialog
          title={t("removeTitle", { id: saved.id })}
          confirmLabel={t("remove")}
          onConfirm={remove}
          onClose={() => setRemoving(false)}
        >
          <p>{t("removeBody")}</p>
        </ConfirmDialog>
      )}
    </>
  );
}

export function AddDataSource({ instance }: { instance: Instance }): ReactNode {
  const t = useTranslations("instances.source");
  const { client } = useSession();
  const [draft, setDraft] = useState<Draft>();
  const blank = create(DataSourceSchema, { type: DataSource_Type.READ_ONLY });

  if (!draft) {
    return (
      <div>
        <button type="button" className="button" onClick={() => setDraft(startDraft(blank))}>
          <Plus aria-hidden />
          {t("add")}
        </button>
      </div>
    );
  }

  function edit(change: (draft: Draft) => Draft): void {
    setDraft((current) => current && change(current));
  }

  return (
    <InstanceForm
      title={t("new")}
      canTest
      hasChanges
      values={[draft]}
      fields={["id", ...shownFields(draft, instance.engine)]}
      write={(validateOnly) =>
        client.instances.addDataSource({
          name: instance.name,
          dataSource: draft.source,
          validateOnly,
        })
      }
      onSaved={() => setDraft(undefined)}
      onDiscard={() => setDraft(undefined)}
    >
      {(errors) => (
        <>
          <div className={styles.grid}>
            <TextField
              label={t("id")}
              placeholder="read-only"
              autoFocus
              value={draft.source.id}
              error={errors.id}
              onChange={(id) => edit(withValues({ id }))}
            />
          </div>
          <DataSourceFields
            engine={instance.engine}
            draft={draft}
            errors={errors}
            onChange={edit}
          />
        </>
      )}
    </InstanceForm>
  );
}
