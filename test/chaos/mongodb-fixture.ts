import { Engine } from "../../client/index.js";
import { createAccount, startReplicaSet } from "../support/mongodb.js";
import { installedServer } from "../support/real-servers.js";
import type { ChaosFixture, Effect, TargetServer } from "./fixture.js";

const HISTORY = "_rollwright_history";

/** An effect that a new primary could still roll back has not happened yet. */
const CONFIRMED = { readConcern: { level: "majority" } } as const;

async function start(): Promise<TargetServer> {
  const set = await startReplicaSet(installedServer("mongodb") as string);
  const account = await createAccount(set.admin, "migrator", []);
  const effects = (database: string) =>
    set.admin.db(database).collection<{ _id: number; names: Effect[] }>("effect");
  let primary = await set.primary();

  return {
    ...account,
    host: "127.0.0.1",
    get port() {
      return primary.port;
    },

    async createDatabase(db) {
      await effects(db).insertOne({ _id: 1, names: [] });
      const roles = [{ role: "readWrite", db }];
      await set.admin.db("admin").command({ grantRolesToUser: account.username, roles });
    },

    effectsOn: async (database) => (await effects(database).findOne({}, CONFIRMED))?.names ?? [],

    async historyOf(database) {
      const rows = set.admin.db(database).collection(HISTORY).find({ state: "APPLIED" }, CONFIRMED);
      return (await rows.sort({ _id: 1 }).toArray()).map(({ path }) => path);
    },

    async scriptsInFlight() {
      const pipeline = [
        { $currentOp: { allUsers: true } },
        { $match: { op: "update", ns: /effect$/ } },
      ];
      return (await set.admin.db("admin").aggregate(pipeline).toArray()).length;
    },

    upset: {
      name: "target's primary stepped down",
      async strike() {
        primary = await set.stepDown();
      },
    },
    stop: set.stop,
  };
}

function record(effect: Effect, seconds = 0): string {
  const slowly = seconds > 0 ? { $where: `sleep(${Math.ceil(seconds * 1000)}) || true` } : {};
  const updates = [{ q: { _id: 1, ...slowly }, u: { $push: { names: effect } } }];

  return JSON.stringify({ update: "effect", updates });
}

export const mongodbFixture: ChaosFixture = {
  engine: Engine.MONGODB,
  dialect: { record, recordBare: record },
  // Each command commits by itself, and so does each row of the history.
  commitMessage: /\$push|APPLIED/,
  sabotage: {
    file: "runner/migration/execute.js",
    before: "if (!isOfRun(mark, change, id))",
    insert: "return Resolution.ASSUME_NOT_APPLIED;",
  },
  start,
};
