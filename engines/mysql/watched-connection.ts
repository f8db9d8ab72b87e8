import { isAscii, isUtf8 } from "node:buffer";
import { randomUUID } from "node:crypto";
import type { SessionContext } from "../../runner/session.js";
import type { DriverSettings } from "../kits/open-connection.js";
import { setUpInTime } from "../kits/open-connection.js";
import { RequestWatch, type SessionStatus } from "../kits/request-watch.js";
import { readStatus } from "./activity.js";
import type { Reply, Request } from "./connection.js";
import { type Connection, query, type Sender } from "./connection.js";
import { holderOf, lockName } from "./lock.js";
import { connect, withConnection } from "./open-connection.js";
import type { ServerTraits } from "./parse/dialect.js";

const FIRST_OF_FOUR_BYTES = 0xf0;
const KEEPS_ALL_TEXT = /^(?:utf8mb4|binary)$/;
const THREE_BYTE_UTF8 = /^utf8(?:mb3)?$/;

interface SessionFacts {
  readonly id: string;
  /** In lower case where the server ignores the case of names. */
  readonly database: string;
  readonly maxPacketBytes: number;
  readonly server: ServerTraits;
  readonly hasBinaryLog: boolean;
  /** Since MySQL 8.0, a statement about several tables, views or accounts changes all or none. */
  readonly hasAtomicDdl: boolean;
  /** A lock by which others find the session. A server that restarts hands out the same ids again. */
  readonly marker: string;
}

/** An attempt's connection. It tracks the settings of a script that would disturb our own SQL. */
export class WatchedConnection extends RequestWatch<Connection> implements Sender {
  /** The script has locked tables, so the session can reach no others. */
  hasLockedTables = false;
  /** Its `sql_log_bin`. Undefined where the script would have noticed us asking. */
  logsChanges: boolean | undefined = true;

  /** The character sets in which the server reads text, by the name of their variable. */
  private characterSets: Readonly<Record<string, string>> = {};

  constructor(
    connection: Connection,
    readonly facts: SessionFacts,
    context: SessionContext,
    settings: DriverSettings,
  ) {
    super(connection, context, settings);
  }

  /** A `stoppable` request is cancelled when the job's signal is aborted. */
  async send(request: Request, stoppable = false): Promise<Reply> {
    // Sheets are UTF-8, whatever a script says of itself. Its choice stands wherever it does no
    // harm, since triggers, routines and views remember the one that they were created under.
    const harmful = Object.entries(this.characterSets).filter(
      ([, characterSet]) => !reads(characterSet, request.text),
    );

    if (harmful.length > 0) {
      await query(this, `SET ${harmful.map(([name]) => `${name} = utf8mb4`).join(", ")}`);
      const changed = Object.fromEntries(harmful.map(([name]) => [name, "utf8mb4"]));
      this.characterSets = { ...this.characterSets, ...changed };
    }

    return this.during(() => this.connection.send(request), stoppable);
  }

  /** To be called after a statement that may have changed them. */
  async readCharacterSets(): Promise<void> {
    const columns = ["character_set_client", "character_set_connection"].map(
      (name) => `CAST(@@${name} AS BINARY) AS ${name}`,
    );
    const [row = {}] = await query<Record<string, string>>(
      this,
      `SELECT ${columns.join(", ")} LIMIT 1`,
    );

    this.characterSets = row;
  }

  /** Likewise. */
  async readLogsChanges(): Promise<void> {
    const [row] = await query(this, "SELECT CAST(@@sql_log_bin + 0 AS BINARY) AS is_on LIMIT 1");

    this.logsChanges = row?.is_on === "1";
  }

  close(): Promise<void> {
    this.detach();
    return this.connection.close();
  }

  protected readStatus(): Promise<SessionStatus> {
    const { context, settings, facts } = this;

    return withConnection(context.target, settings, (side) => readStatus(side, facts.marker));
  }

  protected cancelStatement(): Promise<void> {
    return withConnection(this.context.target, this.settings, async (side) => {
      const id = await holderOf(side, this.facts.marker);
      if (id) await query(side, `KILL QUERY ${id}`);
    });
  }
}

/** `assignments` are the session's own settings, as for SET. */
export async function openWatchedConnection(
  context: SessionContext,
  settings: DriverSettings,
  assignments: string,
): Promise<WatchedConnection> {
  const connection = await connect(context.target, settings);
  const facts = await setUpInTime(connection, settings, () => start(connection, assignments));

  return new WatchedConnection(connection, facts, context, settings);
}

/** SET NAMES gives the server's default collation, which the log-in has no way to ask for. */
async function start(connection: Connection, assignments: string): Promise<SessionFacts> {
  const marker = lockName(randomUUID());
  const [row] = await query(
    connection,
    `SET NAMES utf8mb4, ${assignments};
     SELECT CONNECTION_ID() AS id, GET_LOCK(${marker}, 0), @@max_allowed_packet AS packet,
       VERSION() AS version, @@sql_mode AS mode, @@log_bin AS logs, @@lower_case_table_names AS folds,
       IF(@@lower_case_table_names = 0, DATABASE(), LOWER(DATABASE())) AS name`,
  );
  const version = row?.version ?? "";
  const isMariadb = /mariadb/i.test(version);

  return {
    id: String(Number(row?.id)),
    database: row?.name ?? "",
    maxPacketBytes: Number(row?.packet),
    server: {
      isMariadb,
      sqlMode: row?.mode ?? "",
      foldsNames: row?.folds !== "0",
    },
    hasBinaryLog: row?.logs !== "0",
    hasAtomicDdl: !isMariadb && Number.parseInt(version, 10) >= 8,
    marker,
  };
}

/** Whether text keeps its meaning when the server takes it to be in this character set. */
function reads(characterSet: string, text: Buffer): boolean {
  if (KEEPS_ALL_TEXT.test(characterSet) || isAscii(text) || !isUtf8(text)) return true;

  return THREE_BYTE_UTF8.test(characterSet) && !text.some((byte) => byte >= FIRST_OF_FOUR_BYTES);
}
