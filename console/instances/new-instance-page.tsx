import { create } from "@bufbuild/protobuf";
import { type ReactNode, useState } from "react";
import { useTranslations } from "use-intl";
import { useLocation } from "wouter";
import {
  DataSource_Type,
  DataSourceSchema,
  ENGINES,
  Engine,
  EngineTraits_Support,
  engineTraits,
  type Instance,
} from "../../client/index.js";
import { useSession } from "../shell/session.js";
import { Input } from "../ui/field.js";
import { Page } from "../ui/page.js";
import { DataSourceFields } from "./data-source-fields.js";
import { shownFields, startDraft, withEngine } from "./draft.js";
import { useEngineWording } from "./engines.js";
import { TextField } from "./inputs.js";
import { InstanceForm } from "./instance-form.js";
import styles from "./instances.module.css";
import { SETTINGS, type Settings, SettingsFields } from "./settings-form.js";

const DEFAULTS: Settings = {
  title: "",
  environment: "environments/prod",
  defaultProject: "projects/default",
  maxConnections: 0,
};

export default function NewInstancePage(): ReactNode {
  const t = useTranslations("instances");
  const { client } = useSession();
  const [, navigate] = useLocation();
  const [instanceId, setInstanceId] = useState("");
  const [engine, setEngine] = useState(Engine.POSTGRES);
  const [settings, setSettings] = useState(DEFAULTS);
  const [draft, setDraft] = useState(() =>
    startDraft(create(DataSourceSchema, { type: DataSource_Type.ADMIN })),
  );

  function chooseEngine(chosen: Engine): void {
    setEngine(chosen);
    setDraft(withEngine(draft, chosen));
  }

  function write(validateOnly: boolean): Promise<Instance> {
    const instance = { ...settings, engine, dataSources: [draft.source] };

    return client.instances.createInstance({ instanceId, instance, validateOnly });
  }

  return (
    <div className={styles.column}>
      <Page title={t("new")} trail={[{ label: t("title"), href: "/instances" }]}>
        <InstanceForm
          title={t("settings.title")}
          saveLabel={t("create")}
          canTest
          hasChanges
          values={[engine, draft]}
          fields={[
            "instance_id",
            "engine",
            ...Object.values(SETTINGS),
            ...shownFields(draft, engine),
          ]}
          write={write}
          onSaved={({ name }) => navigate(`/${name}`)}
          onDiscard={() => navigate("/instances")}
        >
          {(errors) => (
            <>
              <div className={styles.grid}>
                <TextField
                  label={t("settings.id")}
                  hint={t("settings.idHint")}
                  required
                  autoFocus
                  value={instanceId}
                  error={errors.instance_id}
                  onChange={setInstanceId}
                />
                <EngineSelect value={engine} error={errors.engine} onChange={chooseEngine} />
                <SettingsFields
                  settings={settings}
                  errors={errors}
                  onChange={(changes) => setSettings({ ...settings, ...changes })}
                />
              </div>
              <h2 className={styles.section}>{t("source.admin")}</h2>
              <DataSourceFields engine={engine} draft={draft} errors={errors} onChange={setDraft} />
            </>
          )}
        </InstanceForm>
      </Page>
    </div>
  );
}

function EngineSelect({
  value,
  error,
  onChange,
}: {
  value: Engine;
  error?: string;
  onChange(engine: Engine): void;
}): ReactNode {
  const t = useTranslations("instances");
  const { label, caveat } = useEngineWording();

  // A refusal outlasts the choice that earned it, and must not seem to be about the next one.
  const isRefusable = engineTraits(value).support === EngineTraits_Support.UNSUPPORTED;

  return (
    <Input
      as="select"
      label={t("engine")}
      hint={caveat(value)}
      error={isRefusable ? error : undefined}
      value={value}
      onChange={(chosen) => onChange(Number(chosen))}
    >
      {ENGINES.map((engine) => (
        <option key={engine} value={engine}>
          {label(engine)}
        </option>
      ))}
    </Input>
  );
}
