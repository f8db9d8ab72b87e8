import {
  type MongoOptions,
  type MongoServer,
  startMongo,
  startReplicaSet,
} from "../../support/mongodb.js";

/** Two shards and a config server, of one member each. Resolves to their `mongos`. */
export async function startShardedCluster(
  home: string,
  tls?: MongoOptions["tls"],
): Promise<MongoServer> {
  const start = async (name: string, role: string) =>
    (await startReplicaSet(home, { name, size: 1, args: [role] })).primary();
  const [config, ...shards] = await Promise.all([
    start("settings", "--configsvr"),
    start("shard0", "--shardsvr"),
    start("shard1", "--shardsvr"),
  ]);

  const args = [`--configdb=settings/${config.address}`];
  const router = await startMongo(home, { program: "mongos", args, tls });
  for (const [index, { address }] of shards.entries()) {
    await router.admin.db("admin").command({ addShard: `shard${index}/${address}` });
  }

  return router;
}
