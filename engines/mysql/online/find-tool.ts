import { access, constants, stat } from "node:fs/promises";
import { delimiter, isAbsolute, join } from "node:path";
import { Plan_ChangeDatabaseConfig_Online_Tool as Tool } from "../../../gen/rollwright/v1/plan_pb.js";
import type { OnlineOption } from "../../../runner/job.js";
import type { DriverSettings } from "../../kits/open-connection.js";
import { findOptionProblem } from "./flags.js";
import { GH_OST } from "./gh-ost.js";
import { PT_ONLINE_SCHEMA_CHANGE } from "./pt-online-schema-change.js";
import type { OnlineTool } from "./tool.js";

export interface FoundTool extends OnlineTool {
  readonly path: string;
}

/** The tool that an option chooses, or why this server cannot run it. */
export async function findTool(
  option: OnlineOption,
  { hosted }: Pick<DriverSettings, "hosted">,
): Promise<FoundTool | string> {
  // The tools would talk to whatever server a tenant names, with none of our own client's guards.
  if (hosted) return "a hosted server runs no outside programs, so it makes no online changes";

  const problem = findOptionProblem(option);
  if (problem) return problem;

  const tool = option.tool === Tool.GH_OST ? GH_OST : PT_ONLINE_SCHEMA_CHANGE;
  for (const folder of searchPath()) {
    const path = join(folder, tool.program);
    if (await isProgram(path)) return { ...tool, path };
  }

  return `${tool.program} is not on the PATH of the Rollwright server. Install it on every replica`;
}

/** Without relative folders, which would find programs wherever the server was started. */
export function searchPath(): string[] {
  return (process.env.PATH ?? "").split(delimiter).filter(isAbsolute);
}

async function isProgram(path: string): Promise<boolean> {
  try {
    await access(path, constants.X_OK);
    return (await stat(path)).isFile();
  } catch {
    return false;
  }
}
