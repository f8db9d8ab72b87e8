import { Plan_VersionOrder } from "../../gen/rollwright/v1/plan_pb.js";
import type { Convention } from "./convention.js";
import { identifyByNumber } from "./numbered.js";

/** golang-migrate never runs a numbered file without `.up`, so such a file does not fit here. */
export const golangMigrate: Convention = {
  example: "000001_name.up",
  versionOrder: Plan_VersionOrder.NUMERIC,
  namesDirection: true,
  identify: (stem) => (/\.up$/i.test(stem) ? identifyByNumber(stem) : undefined),
};
