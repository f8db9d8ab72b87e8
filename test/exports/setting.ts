import {
  downloadExport,
  Plan_ExportDataConfig_Format as Format,
  startExport,
} from "../../client/index.js";
import { observe } from "../support/fleet.js";

export async function begin(client, sql: string, pattern: string, instance = "pg") {
  const targets = [`instances/${instance}/databases/${pattern}`];
  const query = Buffer.from(sql);
  return observe(
    client,
    await startExport(client, { project: "projects/default", query, targets }),
  );
}

export async function fetchFile(client, parent: string, format: "CSV" | "JSONL" = "CSV") {
  const pieces: Uint8Array[] = [];
  const request = { parent, format: Format[format] };
  const result = await downloadExport(client, request, (data) => pieces.push(data));

  return { ...result, text: Buffer.concat(pieces).toString() };
}
