import { type Timestamp, timestampDate } from "@bufbuild/protobuf/wkt";
import type { ReactNode } from "react";
import { useFormatter, useNow } from "use-intl";

const REFRESH_MS = 10_000;

/** Relative, with the exact time as its tooltip; or with `exact`, the exact time itself. */
export function Time({ of, exact }: { of: Timestamp | undefined; exact?: boolean }): ReactNode {
  const format = useFormatter();
  useNow({ updateInterval: exact ? undefined : REFRESH_MS });
  if (!of) return null;

  const date = timestampDate(of);
  const full = format.dateTime(date, { dateStyle: "medium", timeStyle: "long" });

  return (
    <time dateTime={date.toISOString()} title={full}>
      {exact ? full : format.relativeTime(date, Date.now())}
    </time>
  );
}
