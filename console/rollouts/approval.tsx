import { type ReactNode, useState } from "react";
import { useTranslations } from "use-intl";
import { lacksApproval, Role, type Stage } from "../../client/index.js";
import { idOf } from "../../client/names.js";
import { useSession } from "../shell/session.js";
import { ConfirmDialog } from "../ui/confirm-dialog.js";
import { Notice } from "../ui/states.js";
import { Time } from "../ui/time.js";

/** Who approved a stage, or else who may. `creator` is the plan's. */
export function Approval({ stage, creator }: { stage: Stage; creator: string }): ReactNode {
  const t = useTranslations("rollouts.approval");
  const { client, token, can } = useSession();
  const [isAsking, setAsking] = useState(false);

  if (stage.approver) {
    return (
      <p className="muted">
        {t("approved", { approver: stage.approver })} · <Time of={stage.approveTime} />
      </p>
    );
  }
  if (!lacksApproval(stage)) return null;
  if (token.name === creator) return <Notice tone="warn">{t("own")}</Notice>;
  if (!can(Role.RELEASER)) return <Notice tone="warn">{t("needed")}</Notice>;

  const title = t("title", { stage: idOf(stage.name) });

  return (
    <div className="row">
      <button type="button" className="button primary" onClick={() => setAsking(true)}>
        {title}
      </button>
      {isAsking && (
        <ConfirmDialog
          title={title}
          confirmLabel={t("confirm")}
          onConfirm={() => client.rollouts.approveStage({ name: stage.name })}
          onClose={() => setAsking(false)}
        >
          <p>{t("explain")}</p>
        </ConfirmDialog>
      )}
    </div>
  );
}
