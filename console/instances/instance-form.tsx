import { createConnectQueryKey, useTransport } from "@connectrpc/connect-query";
import { useMutation, useQueryClient } from "@tanstack/react-query";
import { LoaderCircle, PlugZap } from "lucide-react";
import { type ReactNode, useEffect, useRef } from "react";
import { useTranslations } from "use-intl";
import {
  ConnectError,
  ConnectionFailureSchema,
  type Instance,
  InstanceService,
  ConnectionFailure_Reason as Reason,
  readRefusal,
} from "../../client/index.js";
import { messageOf, Notice } from "../ui/states.js";
import type { FieldErrors } from "./draft.js";
import styles from "./instances.module.css";

/** The fields that can mend a failed connection. The first one that shows gets the message. */
const REMEDIES: Partial<Record<Reason, readonly string[]>> = {
  [Reason.UNREACHABLE]: ["host"],
  [Reason.TLS_NOT_OFFERED]: ["use_ssl"],
  [Reason.TLS_REQUIRED]: ["use_ssl"],
  [Reason.UNKNOWN_CA]: ["ssl_ca"],
  [Reason.WRONG_NAME]: ["tls_server_name"],
  [Reason.CLIENT_CERTIFICATE_REFUSED]: ["ssl_cert", "use_ssl"],
  [Reason.WRONG_PASSWORD]: ["password"],
};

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

/** Shows a write's reply at once, in place of what was read before it. */
export function useRememberInstance(): (instance: Instance) => void {
  const queries = useQueryClient();
  const transport = useTransport();

  return (instance) => {
    const queryKey = createConnectQueryKey({
      schema: InstanceService.method.getInstance,
      input: { name: instance.name },
      transport,
      cardinality: "finite",
    });

    void queries.cancelQueries({ queryKey });
    queries.setQueryData(queryKey, instance);
  };
}

/** Puts a server's error at one of the `shown` fields. The result is empty if none is concerned. */
function locateError(error: unknown, shown: readonly string[]): FieldErrors {
  if (!error) return {};

  const field = fieldsAtFault(error).find((name) => shown.includes(name));
  return field ? { [field]: readRefusal(error).description } : {};
}

function fieldsAtFault(error: unknown): readonly string[] {
  const [failure] = ConnectError.from(error).findDetails(ConnectionFailureSchema);
  if (failure)
    return failure.reason === Reason.TLS_FILE
      ? [failure.tlsSlot]
      : (REMEDIES[failure.reason] ?? []);

  // A form names a field by the last part of its path, and has one input for both a TLS slot's
  // content and its path. So `instance.data_sources[0].ssl_ca_path` is shown at `ssl_ca`.
  const name = readRefusal(error).field.split(".").at(-1) ?? "";
  return [name.replace(/(_path|\[\d+\])$/, "")];
}
