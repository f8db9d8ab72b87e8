import { create } from "@bufbuild/protobuf";
import type { HandlerContext, ServiceImpl } from "@connectrpc/connect";
import {
  type Sheet,
  SheetSchema,
  type SheetService,
} from "../../gen/rollwright/v1/sheet_service_pb.js";
import { sheetName } from "../../store/resource-names.js";
import {
  findReadableSheets,
  SHEET_START_BYTES,
  type SheetContent,
} from "../../store/sheets/read-sheets.js";
import { type NewSheet, storeSheets } from "../../store/sheets/store-sheets.js";
import { callerOf } from "../access/caller.js";
import type { Dependencies } from "../dependencies.js";
import { cutAtCharacter, prepareSheet } from "../plans/prepare-sheet.js";
import { invalidField, notFound, quote, Reason, refusal } from "../refusal.js";
import { MAX_SHEET_BYTES } from "../request-body/limits.js";
import { parseName } from "../requests/names.js";
import { requireParent } from "../requests/record-errors.js";

export function createSheetService({ store }: Dependencies): ServiceImpl<typeof SheetService> {
  /** Every blob was stored by some project, so a caller who may read all needs no query. */
  async function mayRead(sha256: string, context: HandlerContext): Promise<boolean> {
    const { projects } = callerOf(context);
    return !projects || (await findReadableSheets(store.db, [sha256], projects)).has(sha256);
  }

  async function storeAndCache(project: string, sheets: readonly NewSheet[]): Promise<void> {
    await storeSheets(store.db, project, sheets);
    for (const { sha256, content } of sheets) store.sheets.remember(sha256, content);
  }

  return {
    async createSheet(request, context) {
      const project = await requireParent(store.db, request.parent, callerOf(context).projects);
      const content = contentOf(request.sheet);
      checkSize("sheet.content", [content], "split the file");

      const sheet = await prepareSheet("sheet.content", content);
      await storeAndCache(project, [sheet]);
      return toCreatedSheet(project, sheet);
    },

    async batchCreateSheets({ parent, requests }, context) {
      const project = await requireParent(store.db, parent, callerOf(context).projects);
      const contents = requests.map((request) => contentOf(request.sheet));
      checkSize("requests", contents, "send them in several batches");

      const sheets: NewSheet[] = [];
      for (const [index, content] of contents.entries()) {
        if ((requests[index]?.parent || parent) !== parent) {
          throw invalidField(`requests[${index}].parent`, `must be empty or ${quote(parent)}`);
        }
        sheets.push(await prepareSheet(`requests[${index}].sheet.content`, content));
      }

      await storeAndCache(project, sheets);
      return { sheets: sheets.map((sheet) => toCreatedSheet(project, sheet)) };
    },

    async getSheet({ name, raw }, context) {
      const { sha256 } = parseName("name", "projects/{project}/sheets/{sha256}", name);
      const read = raw ? store.sheets.getSheetFull : store.sheets.getSheetMetadata;

      const found = (await mayRead(sha256, context)) && (await read(sha256));
      if (found) return toSheet(name, found);

      throw notFound(name, { field: "name", advice: "store it with CreateSheet" });
    },
  };
}

/** A view of the request's bytes, not a copy. */
function contentOf(sheet: Sheet | undefined): Buffer {
  const bytes = sheet?.content ?? new Uint8Array();
  return Buffer.from(bytes.buffer, bytes.byteOffset, bytes.byteLength);
}

function checkSize(field: string, contents: readonly Buffer[], remedy: string): void {
  const size = contents.reduce((sum, content) => sum + content.length, 0);
  if (size <= MAX_SHEET_BYTES) return;

  throw refusal(Reason.REQUEST_TOO_LARGE, `${size} bytes is over the limit of 128 MiB; ${remedy}`, {
    field,
  });
}

function toCreatedSheet(project: string, { sha256, content }: NewSheet): Sheet {
  const start = cutAtCharacter(content, SHEET_START_BYTES);
  return toSheet(sheetName(project, sha256), { content: start, size: content.length });
}

function toSheet(name: string, { content, size }: SheetContent): Sheet {
  return create(SheetSchema, { name, content, contentSize: BigInt(size) });
}
