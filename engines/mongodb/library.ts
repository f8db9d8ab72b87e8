import { TargetError } from "../../runner/target.js";

export type Library = typeof import("mongodb");

/** The only import of the driver's code, which the default install leaves out. */
export async function loadLibrary(): Promise<Library> {
  try {
    return await import("mongodb");
  } catch (cause) {
    if ((cause as NodeJS.ErrnoException).code !== "ERR_MODULE_NOT_FOUND") throw cause;

    throw new TargetError(
      "MongoDB's driver is not installed on the Rollwright server. Run `npm install mongodb@7` where Rollwright is installed (with -g if that is global), and restart the server",
      { cause },
    );
  }
}
