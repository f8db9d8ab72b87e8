import { Engine } from "../gen/rollwright/v1/engine_pb.js";
import type { DriverSettings, EngineDriver } from "./engine.js";

interface EngineModule {
  createDriver(settings: DriverSettings): EngineDriver;
}

/** An engine's code and its client library are loaded when a target first needs them. */
export const ENGINES: Partial<Record<Engine, () => Promise<EngineModule>>> = {
  [Engine.POSTGRES]: () => import("./postgres/driver.js"),
  [Engine.MYSQL]: () => import("./mysql/driver.js"),
  [Engine.MARIADB]: () => import("./mysql/driver.js"),
};
