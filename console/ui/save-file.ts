/** The browser reads the file some time after the click, so its address must outlive the click. */
const KEEP_FILE_MS = 60_000;

/**
 * Offers `parts` as one download. A plain link to the server would not do, because every call needs
 * the token in a header.
 */
export function saveFile(parts: BlobPart[], fileName: string): void {
  const link = document.createElement("a");
  link.href = URL.createObjectURL(new Blob(parts, { type: "application/octet-stream" }));
  link.download = fileName;
  link.click();

  setTimeout(() => URL.revokeObjectURL(link.href), KEEP_FILE_MS);
}
