import { create } from "@bufbuild/protobuf";
import { Plus } from "lucide-react";
import { type ReactNode, useState } from "react";
import { useTranslations } from "use-intl";
import { DataSource_Type, DataSourceSchema, type Instance } from "../../client/index.js";
import { useSession } from "../shell/session.js";
import { DataSourceFields } from "./data-source-fields.js";
import { type Draft, shownFields, startDraft, withValues } from "./draft.js";
import { TextField } from "./inputs.js";
import { InstanceForm } from "./instance-form.js";
import styles from "./instances.module.css";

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
