import { useQuery } from "@connectrpc/connect-query";
import { useMutation } from "@tanstack/react-query";
import { Download } from "lucide-react";
import type { ComponentProps, ReactNode, Ref } from "react";
import { useTranslations } from "use-intl";
import { DatabaseService, type Sheet, SheetService } from "../../client/index.js";
import { idOf } from "../../client/names.js";
import { languageOfEngine, languageOfFile } from "../../formats/languages.js";
import { useSession } from "../shell/session.js";
import { Loaded, messageOf, Notice } from "../ui/states.js";
import { SheetLines } from "./sheet-lines.js";

const MEBIBYTE = 1024 * 1024;

/** Long enough for the browser to begin saving. */
const DOWNLOAD_LINK_MS = 60_000;

type Marking = Omit<ComponentProps<typeof SheetLines>, "content" | "label">;

interface SheetCardProps extends Marking {
  name: string;
  path: string;
  /** The database that it is for, whose engine tells its language. */
  target: string;
  ref: Ref<HTMLDivElement>;
}

export function SheetCard({ name, path, target, ref, ...marking }: SheetCardProps): ReactNode {
  const t = useTranslations("runs.sheet");
  const { client } = useSession();
  const sheet = useQuery(SheetService.method.getSheet, { name }, { staleTime: Infinity });
  const database = useQuery(DatabaseService.method.getDatabase, { name: target });

  const language = database.data ? languageOfEngine(database.data.engine) : languageOfFile(path);
  const extension = language?.extensions[0] ?? ".txt";
  const label = t(language?.isSql ? "lines" : "textLines");

  const download = useMutation({
    mutationFn: () => client.sheets.getSheet({ name, raw: true }),
    onSuccess: ({ content }) => save(content, idOf(path) || `${idOf(name)}${extension}`),
  });

  return (
    <div ref={ref} className="card stack">
      <div className="row" style={{ justifyContent: "space-between" }}>
        <h2>{t(language?.isSql ? "title" : "text")}</h2>
        <button
          type="button"
          className="button"
          aria-disabled={download.isPending}
          onClick={() => download.isPending || download.mutate()}
        >
          <Download aria-hidden />
          {t("download")}
        </button>
      </div>
      {download.error && <Notice tone="bad">{messageOf(download.error)}</Notice>}
      <Loaded query={sheet}>{(data) => <Content sheet={data} label={label} {...marking} />}</Loaded>
    </div>
  );
}

function Content({ sheet, ...marking }: { sheet: Sheet; label: string } & Marking): ReactNode {
  const t = useTranslations("runs.sheet");
  const { content } = sheet;
  const { shown, isFailure } = marking;
  const size = Number(sheet.contentSize);
  if (size === 0) return <p className="muted">{t("empty")}</p>;

  return (
    <>
      {size > content.length && (
        <Notice tone="warn">
          <p>{t("cut", { size: Math.ceil((size / MEBIBYTE) * 10) / 10 })}</p>
          {shown && shown.end > content.length && (
            <p>{t(isFailure ? "failureBeyond" : "beyond", { line: shown.line })}</p>
          )}
        </Notice>
      )}
      <SheetLines content={content} {...marking} />
    </>
  );
}

function save(content: Uint8Array, fileName: string): void {
  const link = document.createElement("a");
  const blob = new Blob([content as Uint8Array<ArrayBuffer>], { type: "application/octet-stream" });
  link.href = URL.createObjectURL(blob);
  link.download = fileName;
  link.click();

  setTimeout(() => URL.revokeObjectURL(link.href), DOWNLOAD_LINK_MS);
}
