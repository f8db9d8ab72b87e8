import { timestampFromDate, timestampNow } from "@bufbuild/protobuf/wkt";
import { type ReactNode, useState } from "react";
import { useTimeZone, useTranslations } from "use-intl";
import { useSession } from "../../shell/session.js";
import { Field } from "../../ui/field.js";
import { Loaded } from "../../ui/states.js";
import { ActionDialog } from "./action-dialog.js";
import {
  CANCELABLE,
  countIn,
  type DialogProps,
  isScheduled,
  RUNNABLE,
  useAffected,
} from "./scope.js";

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
      <Field label={t("runTime")} hint={t("runTimeHint", { zone })}>
        {(control) => (
          <input
            {...control}
            className="input"
            type="datetime-local"
            max="9999-01-01T00:00"
            required
            value={time}
            onChange={(event) => setTime(event.target.value)}
          />
        )}
      </Field>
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
