import { useMutation } from "@tanstack/react-query";
import { LoaderCircle, PlugZap } from "lucide-react";
import { type ReactNode, useEffect, useRef } from "react";
import { useTranslations } from "use-intl";
import type { Instance } from "../../client/index.js";
import { messageOf, Notice } from "../ui/states.js";
import type { FieldErrors } from "./draft.js";
import styles from "./instances.module.css";
import { locateError } from "./locate-error.js";
import { useRememberInstance } from "./use-remember-instance.js";

interface InstanceFormProps {
  title: string;
  /** Beside the title. */
  action?: ReactNode;
  saveLabel?: string;
  readOnly?: boolean;
  canTest?: boolean;
  /** What is typed. A test's result shows only for as long as these stay the same. */
  values: readonly unknown[];
  /** The fields that `children` can show an error beside. */
  fields: readonly string[];
  hasChanges: boolean;
  write(validateOnly: boolean): Promise<Instance>;
  onSaved(instance: Instance): void;
  onDiscard(): void;
  children(errors: FieldErrors): ReactNode;
}

/** A card that saves or tests one write to an instance, and shows what came of it. */
export function InstanceForm(props: InstanceFormProps): ReactNode {
  const { title, values, readOnly, hasChanges } = props;
  const t = useTranslations("instances.form");
  const form = useRef<HTMLFormElement>(null);
  const remember = useRememberInstance();
  const attempt = useMutation({
    mutationFn: ({ isTest }: { isTest: boolean; values: readonly unknown[] }) =>
      props.write(isTest),
    // Its variables hold secrets.
    gcTime: 0,
    onSuccess(instance, { isTest }) {
      if (isTest) return;
      remember(instance);
      props.onSaved(instance);
    },
  });

  const { error, data, variables, isPending } = attempt;
  const errors = locateError(error, props.fields);
  const isTest = variables?.isTest;
  const isCurrent = variables?.values.every((value, index) => value === values[index]);
  const spinner = <LoaderCircle className="spin" aria-hidden />;

  useEffect(() => {
    const invalid = ":is(input, textarea, select)[aria-invalid=true], [aria-invalid=true] :checked";
    if (error) form.current?.querySelector<HTMLElement>(invalid)?.focus();
  }, [error]);

  return (
    <form
      ref={form}
      className="card stack"
      aria-label={title}
      onSubmit={(event) => {
        event.preventDefault();
        const isTest = event.nativeEvent.submitter?.getAttribute("name") === "test";
        if (!isPending && (isTest || hasChanges)) attempt.mutate({ isTest, values });
      }}
    >
      <div className={`row ${styles.heading}`}>
        <h2>{title}</h2>
        {!readOnly && props.action}
      </div>
      <fieldset className={`stack ${styles.fieldset}`} disabled={readOnly}>
        {props.children(errors)}
      </fieldset>
      {error && Object.keys(errors).length === 0 && <Notice tone="bad">{messageOf(error)}</Notice>}
      {data && isTest && isCurrent && <Connected instance={data} />}
      {!readOnly && (
        <div className="row">
          <button type="submit" className="button primary" aria-disabled={isPending || !hasChanges}>
            {isPending && !isTest && spinner}
            {props.saveLabel ?? t("save")}
          </button>
          {props.canTest && (
            <button type="submit" name="test" className="button" aria-disabled={isPending}>
              {isPending && isTest ? spinner : <PlugZap aria-hidden />}
              {t("test")}
            </button>
          )}
          {hasChanges && (
            <button
              type="button"
              className="button quiet"
              onClick={() => {
                attempt.reset();
                props.onDiscard();
              }}
            >
              {t("discard")}
            </button>
          )}
          <span role="status" className="muted">
            {data && !isTest && !hasChanges && t("saved")}
          </span>
        </div>
      )}
    </form>
  );
}

function Connected({ instance }: { instance: Instance }): ReactNode {
  const t = useTranslations("instances.form");

  return (
    <>
      <Notice tone="good">{t("connected", { version: instance.engineVersion })}</Notice>
      {instance.warnings.map((warning) => (
        <Notice key={warning} tone="warn">
          {warning}
        </Notice>
      ))}
    </>
  );
}
