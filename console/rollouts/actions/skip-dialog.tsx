import { type ReactNode, useState } from "react";
import { useTranslations } from "use-intl";
import { useSession } from "../../shell/session.js";
import { Field } from "../../ui/field.js";
import { Loaded } from "../../ui/states.js";
import { ActionDialog } from "./action-dialog.js";
import { Choice } from "./choice.js";
import { countIn, type DialogProps, SKIPPABLE, sendInBatches, useAffected } from "./scope.js";

const MAX_REASON_LENGTH = 1000;
const REACHES = ["failed", "all"] as const;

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
      <Field label={t("reason")}>
        {(control) => (
          <input
            {...control}
            className="input"
            maxLength={MAX_REASON_LENGTH}
            value={reason}
            onChange={(event) => setReason(event.target.value)}
          />
        )}
      </Field>
      <Loaded query={affected}>{() => null}</Loaded>
    </ActionDialog>
  );
}
