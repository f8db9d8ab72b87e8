import {
  Code,
  ConnectError,
  type DatabaseDrift,
  DatabaseDriftSchema,
  type RollwrightClient,
  DatabaseDrift_State as State,
} from "../../client/index.js";
import { listAll } from "../../client/paginate.js";
import { parseTarget } from "../arguments/target.js";
import { DEFAULT_PROJECT } from "../arguments/values.js";
import { connect } from "../connect.js";
import type { Context } from "../context.js";
import { EXIT_FAILED, messageOf } from "../errors.js";
import { driftLines, refusalLine } from "../fleet/drift-lines.js";
import { requireMatches } from "../fleet/find-databases.js";
import { count, jsonOf } from "../terminal/format.js";

const ACCEPT_HINT = "To keep the schemas as they are now, run this again with --accept.";

interface DriftOptions {
  target: string[];
  project?: string;
  accept?: boolean;
}

export async function drift({ output, env }: Context, options: DriftOptions): Promise<void> {
  const { project = DEFAULT_PROJECT, accept = false } = options;
  const selection = { project, targets: options.target.map(parseTarget) };
  const client = await connect(env);
  await requireMatches(client, selection);

  const drifts = await listAll(
    (paging) => client.drift.listDatabaseDrifts({ ...selection, ...paging }),
    (page) => page.databaseDrifts,
  );
  const readable = drifts.filter(({ state }) => state !== State.UNREADABLE);
  const refusals = await acceptAll(client, accept ? readable : []);

  const databases = drifts.map((each) => ({
    ...(jsonOf(DatabaseDriftSchema, each) as object),
    accepted: accept && each.state !== State.UNREADABLE && !refusals.has(each.database),
    acceptError: refusals.get(each.database) ?? "",
  }));
  const acceptance = [
    ...Array.from(refusals, ([database, reason]) => refusalLine(database, reason)),
    `Recorded the present schema of ${count(readable.length - refusals.size, "database")}.`,
  ];

  output.result({ databases }, [...driftLines(drifts), ...(accept ? acceptance : [])]);
  if (!accept && readable.some(({ state }) => state !== State.CLEAN)) output.note(ACCEPT_HINT);

  const hasDrift = !accept && drifts.some(({ state }) => state === State.DRIFTED);
  if (hasDrift || refusals.size > 0 || readable.length < drifts.length) {
    process.exitCode = EXIT_FAILED;
  }
}

/** Accepts just what was seen, and says by database why it could not. */
async function acceptAll(
  client: RollwrightClient,
  drifts: DatabaseDrift[],
): Promise<Map<string, string>> {
  const refusals = new Map<string, string>();

  for (const { database: name, schemaSha256 } of drifts) {
    try {
      await client.drift.acceptDatabaseSchema({ name, schemaSha256 });
    } catch (error) {
      if (ConnectError.from(error).code === Code.PermissionDenied) throw error;
      refusals.set(name, messageOf(error));
    }
  }

  return refusals;
}
