import { Plan_ChangeDatabaseConfig_Online_Tool as Tool } from "../../../gen/rollwright/v1/plan_pb.js";
import type { OnlineOption } from "../../../runner/job.js";

const SHOWN_LENGTH = 60;

interface Value {
  /** Finishes the sentence "The flag takes". */
  readonly wanted: string;
  accepts(value: string | undefined): boolean;
}

const NO_VALUE: Value = { wanted: "no value", accepts: (value) => value === undefined };

const LOAD: Value = {
  wanted: "status variables with their limits, as in Threads_running=25,Threads_connected=500",
  accepts: (value = "") => /^\w{1,64}=\d{1,15}(?:,\w{1,64}=\d{1,15}){0,9}$/.test(value),
};

/** These set the pace. None names a file, a host or SQL, or changes what is left behind. */
const FLAGS: Partial<Record<Tool, Readonly<Record<string, Value>>>> = {
  [Tool.GH_OST]: {
    "--chunk-size": whole(10, 100_000),
    "--critical-load": LOAD,
    "--critical-load-hibernate-seconds": whole(0, 86_400),
    "--critical-load-interval-millis": whole(0, 3_600_000),
    "--cut-over-exponential-backoff": NO_VALUE,
    "--dml-batch-size": whole(1, 1_000),
    "--exact-rowcount": NO_VALUE,
    "--max-lag-millis": whole(100, 3_600_000),
    "--max-load": LOAD,
    "--nice-ratio": decimal(100),
    "--skip-metadata-lock-check": NO_VALUE,
  },
  [Tool.PT_ONLINE_SCHEMA_CHANGE]: {
    "--check-interval": whole(1, 3_600),
    "--chunk-size": whole(1, 1_000_000),
    "--chunk-size-limit": decimal(1_000),
    "--chunk-time": decimal(60),
    "--critical-load": LOAD,
    "--max-flow-ctl": decimal(100),
    "--max-lag": decimal(3_600),
    "--max-load": LOAD,
    "--no-check-plan": NO_VALUE,
    "--sleep": decimal(3_600),
  },
};

/** Says what is wrong with the choice of a tool or with its flags, if anything is. */
export function findOptionProblem({ tool, flags }: OnlineOption): string | undefined {
  const allowed = FLAGS[tool];
  if (!allowed) return "choose the tool GH_OST or PT_ONLINE_SCHEMA_CHANGE";

  const seen = new Set<string>();

  for (const flag of flags) {
    const [name = ""] = flag.split("=", 1);
    const rule = Object.hasOwn(allowed, name) ? allowed[name] : undefined;

    // Without its value, which may be a password.
    if (!rule) {
      const shown = JSON.stringify(name.slice(0, SHOWN_LENGTH));
      return `the flag ${shown} is not allowed. The allowed flags are: ${Object.keys(allowed).join(", ")}`;
    }

    const value = flag === name ? undefined : flag.slice(name.length + 1);
    if (!rule.accepts(value)) return `the flag ${name} takes ${rule.wanted}`;
    if (seen.has(name)) return `the flag ${name} is given twice`;
    seen.add(name);
  }

  return tool === Tool.PT_ONLINE_SCHEMA_CHANGE ? findUnwatchedLoad(flags) : undefined;
}

/** The value of a flag that takes a number, from flags that have been checked. */
export function numberOf(flags: readonly string[], name: string): number | undefined {
  const flag = flags.find((each) => each.startsWith(`${name}=`));

  return flag === undefined ? undefined : Number(flag.slice(name.length + 1));
}

/** pt-online-schema-change reads only the variables of --max-load, and ignores other critical ones. */
function findUnwatchedLoad(flags: readonly string[]): string | undefined {
  const variablesOf = (name: string): string[] | undefined =>
    flags
      .find((flag) => flag.startsWith(`${name}=`))
      ?.slice(name.length)
      .match(/\w+(?==)/g) ?? undefined;

  const watched = variablesOf("--max-load") ?? ["Threads_running"];
  const unwatched = variablesOf("--critical-load")?.find((name) => !watched.includes(name));

  return (
    unwatched && `the tool would ignore --critical-load for ${unwatched}. Name it in --max-load too`
  );
}

/** No leading zero, which would make gh-ost read the number as octal. */
function whole(least: number, most: number): Value {
  return {
    wanted: `a whole number from ${least} to ${most}`,
    accepts: (value = "") =>
      /^(?:0|[1-9]\d*)$/.test(value) && Number(value) >= least && Number(value) <= most,
  };
}

function decimal(most: number): Value {
  return {
    wanted: `a number from 0 to ${most}, such as 0.5`,
    accepts: (value = "") => /^\d{1,4}(?:\.\d{1,6})?$/.test(value) && Number(value) <= most,
  };
}
