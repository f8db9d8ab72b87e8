import { LoaderCircle } from "lucide-react";
import type { ReactNode } from "react";
import { useTranslations } from "use-intl";
import { ConnectError, readRefusal } from "../../client/index.js";

export type Tone = "neutral" | "accent" | "good" | "bad" | "warn" | "ready";

/** The server's own words, without the code before them. */
export function messageOf(error: unknown): string {
  return ConnectError.from(error).rawMessage;
}

/** The server's message, if it refused the request because of this field or an item of it. */
export function refusalOf(error: unknown, field: string): string | undefined {
  return readRefusal(error).field.split(/[.[]/)[0] === field ? messageOf(error) : undefined;
}

export function Notice({ tone, children }: { tone: Tone; children: ReactNode }): ReactNode {
  return (
    <div className="notice" data-tone={tone} role={tone === "bad" ? "alert" : "status"}>
      {children}
    </div>
  );
}

export function Loading(): ReactNode {
  const t = useTranslations("shell");

  return (
    <div className="placeholder" role="status">
      <LoaderCircle className="spin" aria-hidden />
      {t("loading")}
    </div>
  );
}

export function Empty({ title, children }: { title: string; children?: ReactNode }): ReactNode {
  return (
    <div className="card placeholder">
      <h2>{title}</h2>
      {children}
    </div>
  );
}

interface LoadedProps<Data> {
  query: { data: Data | undefined; error: unknown; refetch(): unknown };
  children(data: Data): ReactNode;
}

/** A query's loading and error states. Data that could not be refreshed stays, under the error. */
export function Loaded<Data>({ query, children }: LoadedProps<Data>): ReactNode {
  const t = useTranslations("shell");
  const { data, error } = query;

  if (data !== undefined) {
    return (
      <>
        {error ? <Notice tone="bad">{messageOf(error)}</Notice> : null}
        {children(data)}
      </>
    );
  }
  if (!error) return <Loading />;

  return (
    <Empty title={t("failed")}>
      <p role="alert">{messageOf(error)}</p>
      <button type="button" className="button" onClick={() => query.refetch()}>
        {t("tryAgain")}
      </button>
    </Empty>
  );
}

/** The options that `useInfiniteQuery` needs for any of the contract's lists. */
export const BY_PAGE_TOKEN = {
  pageParamKey: "pageToken",
  getNextPageParam: (page: { nextPageToken: string }) => page.nextPageToken || undefined,
} as const;

interface LoadMoreProps {
  query: { hasNextPage: boolean; isFetchingNextPage: boolean; fetchNextPage(): unknown };
}

export function LoadMore({ query }: LoadMoreProps): ReactNode {
  const t = useTranslations("shell");
  if (!query.hasNextPage) return null;

  return (
    <button type="button" className="button" onClick={() => query.fetchNextPage()}>
      {t(query.isFetchingNextPage ? "loading" : "loadMore")}
    </button>
  );
}
