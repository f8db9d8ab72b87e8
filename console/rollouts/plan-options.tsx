import { useQuery } from "@connectrpc/connect-query";
import type { ReactNode } from "react";
import { useTranslations } from "use-intl";
import {
  type Plan_ChangeDatabaseConfig as Change,
  PlanService,
  Plan_ChangeDatabaseConfig_Online_Tool as Tool,
} from "../../client/index.js";

/** What a plan asks for besides its files, which whoever approves it must see. */
export function PlanOptions({ plan }: { plan: string }): ReactNode {
  const t = useTranslations("changes");
  const { data } = useQuery(PlanService.method.getPlan, { name: plan }, { staleTime: Infinity });

  function describe({ again, allowOutOfOrder, online }: Change): string[] {
    const tool = online?.tool === Tool.GH_OST ? t("online.ghost") : "pt-online-schema-change";

    return [
      ...(allowOutOfOrder ? [t("start.allowOutOfOrder")] : []),
      ...(again ? [t("start.again")] : []),
      ...(online ? [[`${t("online.label")}:`, tool, ...online.flags].join(" ")] : []),
    ];
  }

  const options = data?.specs.flatMap(({ config }) =>
    config.case === "changeDatabaseConfig" ? describe(config.value) : [],
  );
  return [...new Set(options)].map((option) => ` · ${option}`).join("");
}
