import type { SheetStore } from "./sheet-store.js";

/** The whole content of a sheet that a plan uses, and that therefore exists. */
export async function loadSheet(sheets: SheetStore, sha256: string): Promise<Buffer> {
  const sheet = await sheets.getSheetFull(sha256);
  if (!sheet) throw new Error(`sheet ${sha256} is used by a plan but does not exist`);

  return sheet.content;
}
