import { InvalidArgumentError } from "commander";

const TOOLS = {
  "gh-ost": "GH_OST",
  "pt-online-schema-change": "PT_ONLINE_SCHEMA_CHANGE",
  "pt-osc": "PT_ONLINE_SCHEMA_CHANGE",
} as const;

/** As the contract names it. Loading the contract itself would slow `--help`. */
export type OnlineToolName = (typeof TOOLS)[keyof typeof TOOLS];

export function parseOnlineTool(text: string): OnlineToolName {
  if (Object.hasOwn(TOOLS, text)) return TOOLS[text as keyof typeof TOOLS];

  throw new InvalidArgumentError("Give gh-ost or pt-online-schema-change (pt-osc for short).");
}
