import { useQuery } from "@tanstack/react-query";
import { type ReactNode, useState } from "react";
import { useTranslations } from "use-intl";
import type { Instance } from "../../client/index.js";
import { idOf } from "../../client/names.js";
import { listAll } from "../../client/paginate.js";
import { useSession } from "../shell/session.js";
import { Input } from "../ui/field.js";
import { messageOf } from "../ui/states.js";
import type { FieldErrors } from "./draft.js";
import { TextField } from "./inputs.js";
import { InstanceForm } from "./instance-form.js";
import styles from "./instances.module.css";

const MAX_CONNECTIONS = 10_000;

/** The settings, each with its name in the contract. */
export const SETTINGS = {
  title: "title",
  environment: "environment",
  defaultProject: "default_project",
  maxConnections: "max_connections",
} as const;

export function SettingsForm(props: { instance: Instance; readOnly: boolean }): ReactNode {
  const { instance, readOnly } = props;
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

export type Settings = Pick<Instance, keyof typeof SETTINGS>;

interface SettingsFieldsProps {
  settings: Settings;
  errors: FieldErrors;
  onChange(changes: Partial<Settings>): void;
}

export function SettingsFields({ settings, errors, onChange }: SettingsFieldsProps): ReactNode {
  const t = useTranslations("instances.settings");
  const { client } = useSession();

  return (
    <>
      <TextField
        label={t("name")}
        value={settings.title}
        error={errors.title}
        onChange={(title) => onChange({ title })}
      />
      <ResourceSelect
        kind="environment"
        list={() => listAll(client.workspace.listEnvironments, (page) => page.environments)}
        value={settings.environment}
        error={errors.environment}
        onChange={(environment) => onChange({ environment })}
      />
      {settings.defaultProject && (
        <ResourceSelect
          kind="project"
          list={() => listAll(client.projects.listProjects, (page) => page.projects)}
          value={settings.defaultProject}
          error={errors.default_project}
          onChange={(defaultProject) => onChange({ defaultProject })}
        />
      )}
      <TextField
        label={t("maxConnections")}
        type="number"
        min={1}
        max={MAX_CONNECTIONS}
        placeholder="10"
        value={String(settings.maxConnections || "")}
        error={errors.max_connections}
        onChange={(value) => onChange({ maxConnections: Number(value) })}
      />
    </>
  );
}

interface ResourceSelectProps {
  kind: "environment" | "project";
  value: string;
  error?: string;
  list(): Promise<{ name: string }[]>;
  onChange(name: string): void;
}

function ResourceSelect({ kind, value, error, list, onChange }: ResourceSelectProps): ReactNode {
  const t = useTranslations("instances.settings");
  const query = useQuery({ queryKey: ["instance-choices", kind], queryFn: list });

  // The present value is offered even before the list has come, or if it cannot be read.
  const names = new Set([...(query.data ?? []).map(({ name }) => name), value]);

  return (
    <Input
      as="select"
      label={t(kind)}
      error={query.error ? messageOf(query.error) : error}
      value={value}
      onChange={onChange}
    >
      {[...names].map((name) => (
        <option key={name} value={name}>
          {idOf(name)}
        </option>
      ))}
    </Input>
  );
}
