/** The server's refusal of a statement or of a log-in. */
export interface ServerError {
  readonly errno: number;
  readonly sqlState: string;
  readonly message: string;
}

export const ERRORS = {
  databaseExists: 1007,
  databaseDenied: 1044,
  accessDenied: 1045,
  nullValue: 1048,
  unknownDatabase: 1049,
  noTableToDrop: 1051,
  shutdown: 1053,
  unknownColumn: 1054,
  duplicateKey: 1062,
  syntax: 1064,
  unknownSession: 1094,
  tableDenied: 1142,
  unknownTable: 1146,
  commandNotAllowed: 1148,
  aborted: 1152,
  packetTooLarge: 1153,
  duringCommit: 1180,
  incompleteRollback: 1196,
  lockTimeout: 1205,
  deadlock: 1213,
  interrupted: 1317,
  accessDeniedWithoutPassword: 1698,
  unsafeForGtids: 1785,
  readOnlyTransaction: 1792,
  connectionKilled: 1927,
  insecureTransport: 3159,
  stillReferenced: 3730,
  mysqlLocalFilesOff: 3948,
  idleTooLong: 4031,
  mariadbLocalFilesOff: 4166,
} as const;

export function isOneOf({ errno }: ServerError, ...names: (keyof typeof ERRORS)[]): boolean {
  return names.some((name) => ERRORS[name] === errno);
}

export function describeError({ errno, sqlState, message }: ServerError): string {
  return `${message} (error ${errno}${sqlState ? `, SQLSTATE ${sqlState}` : ""})`;
}
