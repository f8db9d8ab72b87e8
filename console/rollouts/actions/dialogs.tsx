import { timestampFromDate, timestampNow } from "@bufbuild/protobuf/wkt";
import { type ReactNode, useId, useState } from "react";
import { useTimeZone, useTranslations } from "use-intl";
import { BatchRunTasksRequest_Resolution as Resolution } from "../../../client/index.js";
import { needsResolution } from "../../../client/rollouts.js";
import { useSession } from "../../shell/session.js";
import { ConfirmDialog } from "../../ui/confirm-dialog.js";
import { Input } from "../../ui/field.js";
import { Loaded, Notice } from "../../ui/states.js";
import styles from "./actions.module.css";
import {
  CANCELABLE,
  countIn,
  type DialogProps,
  isScheduled,
  RETRYABLE,
  RUNNABLE,
  SKIPPABLE,
  sendInBatches,
  useAffected,
} from "./scope.js";

const RESOLUTIONS = ["ASSUME_APPLIED", "ASSUME_NOT_APPLIED"] as const;

const MAX_REASON_LENGTH = 1000;
const REACHES = ["failed", "all"] as const;

export type Action = "run" | "runNow" | "retry" | "schedule" | "skip" | "cancel";

interface ActionDialogProps extends DialogProps {
  action: Action;
  /** How many tasks it affects. Until that is known, nothing can be confirmed. */
  count: number | undefined;
  perform(): Promise<unknown>;
  children?: ReactNode;
}

function ActionDialog(props: ActionDialogProps): ReactNode {
  const { action, count, scope } = props;
  const t = useTranslations("rollouts");
  const label = t(`actions.${action}`);

  return (
    <ConfirmDialog
      title={t("actionOn", { action: label, scope: scope.label })}
      confirmLabel={count === undefined ? label : t(`confirm.${action}`, { count })}
      onClose={props.onClose}
      onConfirm={async () => {
        if (count === undefined) throw new Error(t("stillCounting"));
        await props.perform();
        props.onDone();
      }}
    >
      <p className="muted">{t(`explain.${action}`)}</p>
      {props.children}
    </ConfirmDialog>
  );
}

export function RunDialog(props: DialogProps): ReactNode {
  const { client } = useSession();

  return (
    <ActionDialog
      {...props}
      action="run"
      count={countIn(props.scope, RUNNABLE)}
      perform={() => client.rollouts.batchRunTasks({ parent: props.scope.name })}
    />
  );
}

export function RunNowDialog(props: DialogProps): ReactNode {
  const { client } = useSession();
  const parent = props.scope.name;

  return (
    <ActionDialog
      {...props}
      action="runNow"
      count={1}
      perform={() => client.rollouts.batchRunTasks({ parent, runTime: timestampNow() })}
    />
  );
}

export function ScheduleDialog(props: DialogProps): ReactNode {
  const t = useTranslations("rollouts");
  const { client } = useSession();
  const zone = useTimeZone() ?? "";
  const [time, setTime] = useState("");

  const pending = useAffected(props.scope, ["PENDING"]);
  const count =
    pending.data && countIn(props.scope, RUNNABLE) + pending.data.filter(isScheduled).length;

  function schedule(): Promise<unknown> {
    const runTime = timestampFromDate(new Date(time));
    return client.rollouts.batchRunTasks({ parent: props.scope.name, runTime });
  }

  return (
    <ActionDialog {...props} action="schedule" count={count} perform={schedule}>
      <Input
        label={t("runTime")}
        hint={t("runTimeHint", { zone })}
        type="datetime-local"
        max="9999-01-01T00:00"
        required
        value={time}
        onChange={setTime}
      />
      <Loaded query={pending}>{() => null}</Loaded>
    </ActionDialog>
  );
}

export function CancelDialog(props: DialogProps): ReactNode {
  const { client } = useSession();

  return (
    <ActionDialog
      {...props}
      action="cancel"
      count={countIn(props.scope, CANCELABLE)}
      perform={() => client.rollouts.batchCancelTaskRuns({ parent: props.scope.name })}
    />
  );
}

/** Names its tasks, so that a retry never starts one that nobody asked to run. */
export function RetryDialog(props: DialogProps): ReactNode {
  const t = useTranslations("rollouts.unknown");
  const { client } = useSession();
  const [word, setWord] = useState<(typeof RESOLUTIONS)[number]>();

  const affected = useAffected(props.scope, RETRYABLE);
  const unknown = affected.data?.filter(({ latestRun }) => needsResolution(latestRun)) ?? [];
  // Each database has its own answer, so a word is given for one task at a time.
  const run = props.scope.task && unknown[0]?.latestRun;

  function retry(): Promise<void> {
    const settled = run && word && { resolution: Resolution[word], resolvedRuns: [run.name] };

    return sendInBatches(affected.data ?? [], (tasks) =>
      client.rollouts.batchRunTasks({ parent: props.scope.name, tasks, ...settled }),
    );
  }

  return (
    <ActionDialog {...props} action="retry" count={affected.data?.length} perform={retry}>
      <Loaded query={affected}>
        {() =>
          run ? (
            <Choice
              legend={t("question", { line: run.failedStatement?.line ?? 0 })}
              options={RESOLUTIONS.map((value) => ({ value, label: t(value) }))}
              value={word}
              onChange={setWord}
            />
          ) : (
            unknown.length > 0 && (
              <Notice tone="warn">{t("several", { count: unknown.length })}</Notice>
            )
          )
        }
      </Loaded>
    </ActionDialog>
  );
}

export function SkipDialog(props: DialogProps): ReactNode {
  const { scope } = props;
  const t = useTranslations("rollouts.skip");
  const { client } = useSession();
  const [reason, setReason] = useState("");

  // A skip is final, so it starts from the narrower choice.
  const [hasChoice] = useState(() => !scope.task && countIn(scope, ["FAILED"]) > 0);
  const [reach, setReach] = useState<(typeof REACHES)[number]>(hasChoice ? "failed" : "all");
  const affected = useAffected(scope, reach === "failed" ? ["FAILED"] : SKIPPABLE);

  function skip(): Promise<void> {
    return sendInBatches(affected.data ?? [], (tasks) =>
      client.rollouts.batchSkipTasks({ parent: scope.name, tasks, reason }),
    );
  }

  return (
    <ActionDialog {...props} action="skip" count={affected.data?.length} perform={skip}>
      {hasChoice && (
        <Choice
          legend={t("which")}
          options={REACHES.map((value) => ({ value, label: t(value) }))}
          value={reach}
          onChange={setReach}
        />
      )}
      <Input
        label={t("reason")}
        maxLength={MAX_REASON_LENGTH}
        value={reason}
        onChange={setReason}
      />
      <Loaded query={affected}>{() => null}</Loaded>
    </ActionDialog>
  );
}

interface ChoiceProps<Value> {
  legend: string;
  options: readonly { value: Value; label: string }[];
  value: Value | undefined;
  onChange(value: NoInfer<Value>): void;
}

/** Radio buttons, one of which must be chosen. */
function Choice<Value extends string>(props: ChoiceProps<Value>): ReactNode {
  const name = useId();

  return (
    <fieldset className={styles.choice}>
      <legend>{props.legend}</legend>
      {props.options.map(({ value, label }) => (
        <label key={value}>
          <input
            type="radio"
            name={name}
            required
            checked={value === props.value}
            onChange={() => props.onChange(value)}
          />
          {label}
        </label>
      ))}
    </fieldset>
  );
}
