import type { Engine } from "../../gen/rollwright/v1/engine_pb.js";
import { ENGINES, engineTraits } from "../engines.js";

/** What migrations are written in, as the end of a file's name tells. */
export interface Language {
  /** The usual one first. */
  readonly extensions: readonly string[];
  /** The first of the engines that take it. */
  readonly engine: Engine;
  readonly isSql: boolean;
}

const SQL_EXTENSION = ".sql";

/** SQL comes first. */
export const LANGUAGES: readonly Language[] = ENGINES.flatMap((engine) => {
  const extensions = engineTraits(engine).fileExtensions;
  const [usual = ""] = extensions;
  const first = ENGINES.find((each) => engineTraits(each).fileExtensions.includes(usual));

  return engine === first ? [{ extensions, engine, isSql: usual === SQL_EXTENSION }] : [];
});

export const SQL = LANGUAGES[0] as Language;

export function languageOfEngine(engine: Engine): Language | undefined {
  const [usual = ""] = engineTraits(engine).fileExtensions;
  return LANGUAGES.find(({ extensions }) => extensions.includes(usual));
}

export function languageOfFile(path: string): Language | undefined {
  return LANGUAGES.find((language) => stemOf(path, language) !== undefined);
}

/** The path without its extension, or undefined for a file of another type. */
export function stemOf(path: string, { extensions }: Language): string | undefined {
  const extension = extensions.find((each) => path.toLowerCase().endsWith(each));
  return extension && path.slice(0, -extension.length);
}

/** As mongosh and migrate-mongo run them. */
export function isJavaScript(path: string): boolean {
  return /\.([cm]?[jt]s|mongodb)$/i.test(path);
}
