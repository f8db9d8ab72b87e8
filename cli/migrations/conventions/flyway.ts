import { posix } from "node:path";
import { Plan_VersionOrder } from "../../../client/index.js";
import { flywayVersion } from "../../../client/migration-files/versions.js";
import { CommandError } from "../../errors.js";
import type { Convention, FileSettings } from "../convention.js";
import type { Folder } from "../folder.js";

const REPEATABLE = /^R__(.*)/;
const BASELINE = /^B\d+(?:[._]\d+)*(?:__|$)/;
const CALLBACK = /^(?:(?:before|after)[A-Z][A-Za-z]+|createSchema)(?:__|$)/;
const SETTING = /^([^=]*)=(.*)$/;

export const flyway: Convention = {
  example: "V1_2__name",
  versionOrder: Plan_VersionOrder.NUMERIC,
  namesDirection: true,
  settingsOf,

  identify(stem) {
    const name = posix.basename(stem);
    const version = flywayVersion(name);
    if (version) return { version };

    const description = REPEATABLE.exec(name)?.[1]?.replaceAll("_", " ");
    return description === undefined ? undefined : { version: "", description };
  },

  objectTo(stem) {
    const name = posix.basename(stem);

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
  const lines = folder.readSettings(`${path}.conf`).split(/\r\n|\r|\n/);

  for (const line of lines.map((each) => each.trim())) {
    if (line === "" || /^[#!]/.test(line)) continue;

    const [, name, value = ""] = SETTING.exec(line)?.map((part) => part.trim()) ?? [];
    const isOn = /^true$/i.test(value);
    const isSwitch = isOn || /^false$/i.test(value);

    if (name === "executeInTransaction" && isSwitch) settings.noTransaction = !isOn;
    else if (name === "placeholderReplacement" && isSwitch) settings.hasPlaceholders = isOn;
    else if (name === "encoding" && isKnownEncoding(value)) settings.encoding = value;
    else if (name !== "shouldExecute" || !isOn) {
      throw new CommandError(
        `${path}.conf has "${line}", which cannot be honoured. ` +
          `Remove that line, or pass over ${path} with --ignore.`,
      );
    }
  }

  return settings;
}

function isKnownEncoding(label: string): boolean {
  try {
    return Boolean(new TextDecoder(label));
  } catch {
    return false;
  }
}
