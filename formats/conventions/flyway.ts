import { Plan_VersionOrder } from "../../gen/rollwright/v1/plan_pb.js";
import { encodingNamed } from "../decode.js";
import { type Folder, nameOf, readSettings } from "../folder.js";
import { FormatError } from "../format-error.js";
import type { Convention, FileSettings } from "./convention.js";

const VERSIONED = /^V(\d+(?:[._]\d+)*)(?:__|$)/;
const REPEATABLE = /^R__(.*)/;
const BASELINE = /^B\d+(?:[._]\d+)*(?:__|$)/;
const CALLBACK = /^(?:(?:before|after)[A-Z][A-Za-z]+|createSchema)(?:__|$)/;
const SETTING = /^([^=]*)=(.*)$/;

/** `V1_2__name` and `R__name`, at any depth. */
export const flyway: Convention = {
  example: "V1_2__name",
  versionOrder: Plan_VersionOrder.NUMERIC,
  namesDirection: true,
  settingsOf,

  identify(stem) {
    const name = nameOf(stem);
    const version = VERSIONED.exec(name)?.[1]?.replaceAll("_", ".");
    if (version) return { version };

    const description = REPEATABLE.exec(name)?.[1]?.replaceAll("_", " ");
    return description === undefined ? undefined : { version: "", description };
  },

  objectTo(stem) {
    const name = nameOf(stem);

    if (CALLBACK.test(name)) {
      return "is a Flyway callback, and those are not run. Move what it does into a migration or an R__ file";
    }
    if (BASELINE.test(name)) {
      return (
        "is a Flyway baseline migration, which only new databases would get. " +
        "If the V files that it replaces are gone, rename it to start with V"
      );
    }
    return undefined;
  },
};

/** Reads the script configuration file, such as `V1__name.sql.conf`. */
function settingsOf(path: string, folder: Folder): FileSettings {
  const settings: FileSettings = { hasPlaceholders: true };
  const lines = readSettings(folder, `${path}.conf`).split(/\r\n|\r|\n/);

  for (const line of lines.map((each) => each.trim())) {
    if (line === "" || /^[#!]/.test(line)) continue;

    const [, name, value = ""] = SETTING.exec(line)?.map((part) => part.trim()) ?? [];
    const isOn = /^true$/i.test(value);
    const isSwitch = isOn || /^false$/i.test(value);

    if (name === "executeInTransaction" && isSwitch) settings.noTransaction = !isOn;
    else if (name === "placeholderReplacement" && isSwitch) settings.hasPlaceholders = isOn;
    else if (name === "encoding" && encodingNamed(value)) settings.encoding = value;
    else if (name !== "shouldExecute" || !isOn) {
      throw new FormatError(
        "directive",
        `${path}.conf has "${line}", which cannot be honoured. ` +
          `Remove that line, or leave out ${path} with --ignore.`,
      );
    }
  }

  return settings;
}
