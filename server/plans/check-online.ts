import { Code, ConnectError } from "@connectrpc/connect";
import { findOnlineProblem } from "../../engines/registry.js";
import type { Engine } from "../../gen/rollwright/v1/engine_pb.js";
import type { Runner } from "../../runner/runner.js";
import type { OnlineOption } from "../../runner/session.js";
import { invalidField } from "../refusal.js";

/** Refuses a tool or a flag that no server would take. */
export function checkOnlineOption(field: string, option: OnlineOption | undefined): void {
  const problem = option && findOnlineProblem(option);
  if (problem) throw invalidField(field, problem);
}

/** Refuses the option unless this server can honour it on each of these engines. */
export async function checkOnlineEngines(
  runner: Runner,
  option: OnlineOption | undefined,
  engines: Iterable<Engine>,
): Promise<void> {
  if (!option) return;

  for (const engine of engines) {
    const obstacle = await runner.findOnlineObstacle(engine, option);
    if (obstacle)
      throw new ConnectError(`${obstacle}; nothing was applied`, Code.FailedPrecondition);
  }
}
