import { tally } from "./findings.js";
import type { Progress } from "./metadata.js";
import type { Random } from "./random.js";
import { LEASE_MS, type Replica } from "./replica.js";
import type { World } from "./world.js";

interface Fault {
  readonly name: string;
  readonly weight: number;
  /** What it strikes, which no other fault does meanwhile. A replica must be executing runs. */
  readonly victim: "replica" | "metadata" | "target" | "commit";
  /** Resolves when the victim has recovered. */
  strike(replica: Replica): Promise<void> | void;
}

export interface Striker {
  /** Lands one more fault, if work is in flight and any victim is free. */
  strike(progress: Progress): Promise<void>;
  /** Waits until every process is back. */
  recover(): Promise<void>;
}

function faultsOf({ metadata, target, targetProxy, fixture }: World, random: Random): Fault[] {
  const restart = (signal: "SIGKILL" | "SIGTERM") => (replica: Replica) =>
    replica.end(signal).then(replica.start);
  const freeze = (least: number, most: number) => (replica: Replica) =>
    replica.freeze(random.between(least, most) * LEASE_MS);
  const atCommit = (fault: "cut-before" | "cut-after") => () =>
    targetProxy.failAt(fixture.commitMessage, fault);
  const atRound = () => metadata.proxy.failAt(/"status":"DONE"/, "cut-after");
  const crash = () => metadata.crash(random.pick(["SIGKILL", "SIGQUIT"] as const));

  const rows: [string, number, Fault["victim"], Fault["strike"]][] = [
    ["SIGKILL", 5, "replica", restart("SIGKILL")],
    ["SIGTERM", 4, "replica", restart("SIGTERM")],
    ["SIGSTOP within the lease", 4, "replica", freeze(0.1, 0.6)],
    ["SIGSTOP beyond the lease", 5, "replica", freeze(1.1, 2)],
    ["target connections cut", 2, "target", targetProxy.cut],
    ["target cut before COMMIT", 2, "commit", atCommit("cut-before")],
    ["target cut between COMMIT and its reply", 4, "commit", atCommit("cut-after")],
    ["metadata connections cut", 2, "metadata", metadata.proxy.cut],
    ["metadata cut between a report and its reply", 2, "commit", atRound],
    ["metadata database crashed", 1, "metadata", crash],
  ];
  if (target.upset) rows.push([target.upset.name, 1, "target", target.upset.strike]);

  return rows.map(([name, weight, victim, strike]) => ({ name, weight, victim, strike }));
}

export function createStriker(world: World, random: Random): Striker {
  const { faults: landed } = world.findings;
  const faults = faultsOf(world, random);
  const busy = new Set<Replica | Fault["victim"]>();
  const recoveries: Promise<void>[] = [];
  const errors: unknown[] = [];

  async function strike({ busyReplicas }: Progress): Promise<void> {
    if (errors.length > 0) throw errors[0];
    if ((await world.target.scriptsInFlight()) === 0) return;

    const working = world.replicas.filter((one) => !busy.has(one) && one.isAmong(busyReplicas));
    const possible = faults.filter(({ victim }) =>
      victim === "replica" ? working.length > 0 : !busy.has(victim),
    );

    // Each kind comes once before any comes twice, so that even a short run has them all.
    const unseen = possible.filter(({ name }) => !landed[name]);
    const weighted = possible.flatMap((fault) => Array<Fault>(fault.weight).fill(fault));
    const fault = random.pick(unseen.length > 0 ? unseen : weighted);
    const replica = random.pick(working);
    const victim = fault.victim === "replica" ? replica : fault.victim;
    const isTrap = victim === "commit";

    async function land(): Promise<void> {
      busy.add(victim);
      if (!isTrap) tally(landed, fault.name);
      await fault.strike(replica);

      // A trap counts only once a commit has run into it, which the last one may never do.
      if (isTrap) tally(landed, fault.name);
      busy.delete(victim);
    }

    const recovery = land().catch((error: unknown) => void errors.push(error));
    if (!isTrap) recoveries.push(recovery);
  }

  return { strike, recover: async () => void (await Promise.all(recoveries)) };
}
