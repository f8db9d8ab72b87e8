import { mkdtemp, rm } from "node:fs/promises";
import { cpus, tmpdir } from "node:os";
import { join } from "node:path";
import { Argument, Command } from "commander";
import { wholeNumber } from "../cli/values.js";
import { compile } from "../test/support/global-setup.js";
import { startCluster } from "../test/support/throwaway-cluster.js";
import { fleet, manyFiles, manyInserts, oneNewFile } from "./applying.js";
import { backlog } from "./backlog.js";
import { largeDump } from "./large-dump.js";
import { describe } from "./report.js";
import type { Workload } from "./rig.js";
import { rpc } from "./rpc.js";
import { latency, scale, throughput } from "./scheduling.js";

const WORKLOADS: Record<string, Workload> = {
  fleet,
  files: manyFiles,
  inserts: manyInserts,
  "new-file": oneNewFile,
  latency,
  throughput,
  scale,
  backlog,
  dump: largeDump,
  rpc,
};

const command = new Command("npm run bench --")
  .description("run Rollwright and its peers on the same work, check the results, and compare")
  .addArgument(
    new Argument("[workloads...]", "all, if none is named").choices(Object.keys(WORKLOADS)),
  )
  .option("--repeats <count>", "turns for each contender", wholeNumber(1, 100), 3)
  .parse();
const { repeats } = command.opts<{ repeats: number }>();
const chosen = Object.entries(WORKLOADS).filter(
  ([name]) => command.args.length === 0 || command.args.includes(name),
);

const root = join(import.meta.dirname, "..");
const build = join(root, ".build", `bench-${process.pid}`);
const scratch = await mkdtemp(join(tmpdir(), "rollwright-bench-"));

try {
  await compile(root, build);
  console.log(
    `${cpus().length} × ${cpus()[0]?.model}, Node ${process.version}, medians of ${repeats}\n`,
  );
  console.log("| Work | Rollwright | Compared with | Ratio |\n|---|---|---|---|");

  // A cluster for each, so that none runs beside the vacuuming of another's databases.
  for (const [, workload] of chosen) {
    const cluster = await startCluster({ fsync: "on" });
    const figures = await workload({ cluster, build, scratch, repeats }).finally(cluster.stop);
    for (const figure of figures) console.log(describe(figure));
  }
} finally {
  await Promise.all([build, scratch].map((path) => rm(path, { recursive: true, force: true })));
}
