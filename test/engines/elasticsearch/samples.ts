import { Refusal } from "./stand-in-data.js";

export const NUMBERS = { mappings: { properties: { n: { type: "long" } } } };
export const REINDEX = '\n{"source": {"index": "old"}, "dest": {"index": "new"}}';
export const PATIENT = { lockGuard: { timeoutMs: 0, retries: 2 } };

export const error = (status: number, type: string, reason = "reason") =>
  new Refusal(status, type, reason).answer;
export const ok = (body: unknown) => ({ status: 200, body });
