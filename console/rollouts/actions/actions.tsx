import { Ban, CalendarClock, type LucideIcon, Play, RotateCw, SkipForward } from "lucide-react";
import { type ComponentType, type ReactNode, useState } from "react";
import { useTranslations } from "use-intl";
import { Role, type Task } from "../../../client/index.js";
import { targetLabel } from "../../../client/names.js";
import { useSession } from "../../shell/session.js";
import styles from "./actions.module.css";
import {
  type Action,
  CancelDialog,
  RetryDialog,
  RunDialog,
  RunNowDialog,
  ScheduleDialog,
  SkipDialog,
} from "./dialogs.js";
import {
  CANCELABLE,
  countIn,
  type DialogProps,
  isScheduled,
  RETRYABLE,
  RUNNABLE,
  type Scope,
  SKIPPABLE,
} from "./scope.js";

const ACTIONS: Record<Action, { icon: LucideIcon; dialog: ComponentType<DialogProps> }> = {
  retry: { icon: RotateCw, dialog: RetryDialog },
  run: { icon: Play, dialog: RunDialog },
  runNow: { icon: Play, dialog: RunNowDialog },
  schedule: { icon: CalendarClock, dialog: ScheduleDialog },
  skip: { icon: SkipForward, dialog: SkipDialog },
  cancel: { icon: Ban, dialog: CancelDialog },
};

function offeredFor(scope: Scope): Action[] {
  const { task } = scope;
  const mayWaitForTime = task ? isScheduled(task) : countIn(scope, ["PENDING"]) > 0;
  const applies: Record<Action, boolean> = {
    retry: countIn(scope, RETRYABLE) > 0,
    run: countIn(scope, ["NOT_STARTED"]) > 0,
    runNow: !!task && mayWaitForTime,
    schedule: countIn(scope, RUNNABLE) > 0 || mayWaitForTime,
    skip: countIn(scope, SKIPPABLE) > 0,
    cancel: countIn(scope, CANCELABLE) > 0,
  };

  return (Object.keys(ACTIONS) as Action[]).filter((action) => applies[action]);
}

interface ActionsProps {
  scope: Scope;
  compact?: boolean;
  onDone?(): void;
}

/** What this token can do to a rollout, a stage or a task, each behind a confirmation. */
export function Actions({ scope, compact, onDone }: ActionsProps): ReactNode {
  const t = useTranslations("rollouts");
  const { can } = useSession();
  const [open, setOpen] = useState<Action>();

  const offered = can(Role.DEVELOPER) ? offeredFor(scope) : [];
  const Dialog = open && ACTIONS[open].dialog;

  return (
    <>
      {offered.length > 0 && (
        <div className={compact ? `row ${styles.compact}` : "row"}>
          {offered.map((action) => {
            const Icon = ACTIONS[action].icon;
            const label = t(`actions.${action}`);
            const leads = action === offered[0] && (action === "run" || action === "retry");

            return (
              <button
                key={action}
                type="button"
                className={compact ? "button quiet" : `button ${leads ? "primary" : ""}`}
                aria-label={compact ? t("actionOn", { action: label, scope: scope.label }) : label}
                onClick={() => setOpen(action)}
              >
                <Icon aria-hidden />
                {label}
              </button>
            );
          })}
        </div>
      )}
      {Dialog && (
        <Dialog scope={scope} onDone={() => onDone?.()} onClose={() => setOpen(undefined)} />
      )}
    </>
  );
}

/** The buttons that a task's status and the token's role allow. `onDone` follows each action. */
export function TaskActions({ task, onDone }: { task: Task; onDone?(): void }): ReactNode {
  const parts = [task.path || task.version, targetLabel(task.target)];
  const scope = { name: task.name, label: parts.filter(Boolean).join(" · "), task };

  return <Actions key={task.name} scope={scope} onDone={onDone} />;
}
