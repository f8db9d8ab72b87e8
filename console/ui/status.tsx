import {
  Ban,
  Check,
  Circle,
  CirclePlay,
  Clock,
  LoaderCircle,
  type LucideIcon,
  SkipForward,
  X,
} from "lucide-react";
import type { ReactNode } from "react";
import { useTranslations } from "use-intl";
import type { Tone } from "./states.js";

/** Each has an icon of its own, so that colour is never the only sign. */
export const LOOKS = {
  RUNNING: { tone: "accent", icon: LoaderCircle },
  AVAILABLE: { tone: "ready", icon: CirclePlay },
  FAILED: { tone: "bad", icon: X },
  PENDING: { tone: "warn", icon: Clock },
  NOT_STARTED: { tone: "neutral", icon: Circle },
  CANCELED: { tone: "neutral", icon: Ban },
  DONE: { tone: "good", icon: Check },
  SKIPPED: { tone: "neutral", icon: SkipForward },
  WAITING: { tone: "warn", icon: Clock },
} as const satisfies Record<string, { tone: Tone; icon: LucideIcon }>;

export type StatusName = keyof typeof LOOKS;

/** `status` is the name of a TaskRun.Status or a Rollout.State. One that is not known shows as it is. */
export function StatusBadge({ status = "?" }: { status: string | undefined }): ReactNode {
  const t = useTranslations("shell.status");
  if (!(status in LOOKS))
    return (
      <span className="badge" data-tone="neutral">
        {status}
      </span>
    );

  const { tone, icon: Icon } = LOOKS[status as StatusName];
  return (
    <span className="badge" data-tone={tone}>
      <Icon aria-hidden className={status === "RUNNING" ? "spin" : undefined} />
      {t(status as StatusName)}
    </span>
  );
}
