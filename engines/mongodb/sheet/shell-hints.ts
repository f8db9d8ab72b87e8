/** What mongosh writes, and how Extended JSON says it. */
const INSTEAD = new Map([
  ["ObjectId", '{"$oid": "…"}'],
  ["ISODate", '{"$date": "2026-01-31T12:00:00Z"}'],
  ["Date", '{"$date": "2026-01-31T12:00:00Z"}'],
  ["new", 'its Extended JSON, such as {"$date": "2026-01-31T12:00:00Z"}'],
  ["NumberInt", "a plain number"],
  ["NumberLong", '{"$numberLong": "42"}'],
  ["Long", '{"$numberLong": "42"}'],
  ["NumberDecimal", '{"$numberDecimal": "4.20"}'],
  ["Decimal128", '{"$numberDecimal": "4.20"}'],
  ["UUID", '{"$uuid": "…"}'],
  ["BinData", '{"$binary": {"base64": "…", "subType": "00"}}'],
  ["Timestamp", '{"$timestamp": {"t": 1700000000, "i": 1}}'],
  ["NaN", '{"$numberDouble": "NaN"}'],
  ["Infinity", '{"$numberDouble": "Infinity"}'],
]);

export const NOT_A_COMMAND =
  'expected a command document. A sheet is Extended JSON, and no JavaScript is run: for db.users.createIndex({email: 1}), write {"createIndexes": "users", "indexes": [{"key": {"email": 1}, "name": "email_1"}]}';

/** Why something that begins with this character, or is this word, is no value. */
export function describeNonValue(character: string, word: string): string {
  const instead = INSTEAD.get(word);
  if (instead) return `${word} is JavaScript, which is not run. Write ${instead}`;

  if (character === "'") return "a string needs double quotes";
  if (character === "/") {
    return 'write a regular expression as {"$regularExpression": {"pattern": "…", "options": ""}}';
  }

  return "expected a JSON value: a string in double quotes, a number, true, false, null, a document or an array";
}
