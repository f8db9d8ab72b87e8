import { type ReactNode, useState } from "react";
import { useTranslations } from "use-intl";
import type { Instance } from "../../client/index.js";
import { useSession } from "../shell/session.js";
import { InstanceForm } from "./instance-form.js";
import styles from "./instances.module.css";
import { SETTINGS, type Settings, SettingsFields } from "./settings-fields.js";

export function SettingsForm({
  instance,
  readOnly,
}: {
  instance: Instance;
  readOnly: boolean;
}): ReactNode {
  const t = useTranslations("instances.settings");
  const { client } = useSession();
  const [edits, setEdits] = useState<Partial<Settings>>({});

  const settings = { ...instance, ...edits };
  const paths = (Object.keys(edits) as (keyof Settings)[])
    .filter((key) => settings[key] !== instance[key])
    .map((key) => SETTINGS[key]);

  return (
    <InstanceForm
      title={t("title")}
      readOnly={readOnly}
      values={[edits]}
      fields={Object.values(SETTINGS)}
      hasChanges={paths.length > 0}
      write={() =>
        client.instances.updateInstance({
          instance: { name: instance.name, ...edits },
          updateMask: { paths },
        })
      }
      onSaved={() => setEdits({})}
      onDiscard={() => setEdits({})}
    >
      {(errors) => (
        <div className={styles.settings}>
          <SettingsFields
            settings={settings}
            errors={errors}
            onChange={(changes) => setEdits({ ...edits, ...changes })}
          />
        </div>
      )}
    </InstanceForm>
  );
}
