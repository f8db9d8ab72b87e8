import { useTranslations } from "use-intl";
import { Task_Type } from "../../client/index.js";

/** Names the tasks that apply no file. Empty for the others, which go by their file. */
export function useTypeName(): (type: Task_Type | undefined) => string {
  const t = useTranslations("rollouts.types");

  return (type) => {
    if (type === Task_Type.DATABASE_CREATE) return t("create");
    return type === Task_Type.DATABASE_EXPORT ? t("export") : "";
  };
}
