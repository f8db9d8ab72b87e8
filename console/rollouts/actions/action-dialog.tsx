import type { ReactNode } from "react";
import { useTranslations } from "use-intl";
import { ConfirmDialog } from "../../ui/confirm-dialog.js";
import type { DialogProps } from "./scope.js";

export type Action = "run" | "runNow" | "retry" | "schedule" | "skip" | "cancel";

interface ActionDialogProps extends DialogProps {
  action: Action;
  /** How many tasks it affects. Until that is known, nothing can be confirmed. */
  count: number | undefined;
  perform(): Promise<unknown>;
  children?: ReactNode;
}

export function ActionDialog(props: ActionDialogProps): ReactNode {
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
