// The rules of formats/ that the console uses, since the console imports only from client/.
// They are not part of the package's exports.

export { FormatError, type FormatErrorReason } from "../formats/format-error.js";
export {
  LANGUAGES,
  type Language,
  languageOfEngine,
  languageOfFile,
  SQL,
} from "../formats/languages.js";
export { findPossibleDownSection } from "../formats/markers.js";
export { checkSize, type MigrationFile, readUpload } from "../formats/read-migrations.js";
