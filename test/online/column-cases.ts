import type { ColumnCase } from "./twin.js";

const LATIN = ["''", "'plain'", "'Müller ÿ'", "'€ œ'", "'it''s \\\\ ?'", "'tail  '", "'a\\0b'"];
const UNICODE = [...LATIN, "'日本語'", "'🙂'"];
const BYTES = ["''", "x'00'", "x'ff80'", "x'61000000'", "x'275c'", "x'6120'"];
const SMALL = ["0", "1", "100"];
const DECIMALS = ["0", "19.90", "-0.05", "2.50", "1234.56"];
const FLOATS = ["0", "0.1", "-2.5", "16777217", "1.2345678e-20", "3.4e38"];
const MOMENTS = ["'1999-12-31 23:59:59'", "'2024-02-29 00:00:00'", "'2037-06-01 12:30:01'"];
const FRACTIONS = [...MOMENTS, "'2020-01-01 23:59:59.999999'", "'2020-01-01 10:00:00.000100'"];
const TIMES = ["'00:00:00'", "'-838:59:58'", "'100:00:01'", "'-00:00:01.5'", "'-00:00:00.01'"];
const MEMBERS = ["'a'", "'b'", "'c'"];
const SUBSETS = ["''", "'a'", "'a,c'", "'b,c'"];
const DOCUMENTS = [
  "JSON_OBJECT('price', 19.90, 'day', DATE '2020-01-01', 'ratio', 1e0)",
  `'[18446744073709551615, "🙂", null, {"a": 1.0}]'`,
  "CAST('null' AS JSON)",
];
const SHAPES = ["POINT(1.5, -2)", "ST_GeomFromText('LINESTRING(0 0, 1 1)', 4326)"];
const SIXTY_FOUR = Array.from({ length: 64 }, (_, index) => `'m${index}'`);

const signed = (bits: bigint) => ["0", `${-(2n ** (bits - 1n))}`, `${2n ** (bits - 1n) - 1n}`];
const unsigned = (bits: bigint) => ["0", `${2n ** (bits - 1n)}`, `${2n ** bits - 1n}`];
const text = (set: string, type = "varchar(20)") => `${type} CHARACTER SET ${set}`;
const INTEGERS = { tinyint: 8n, smallint: 16n, mediumint: 24n, int: 32n, bigint: 64n };

/** Columns that the ALTER leaves alone. */
export const UNCHANGED: ColumnCase[] = [
  ...Object.entries(INTEGERS).flatMap(([type, bits]): ColumnCase[] => [
    [type, "", signed(bits)],
    [`${type} unsigned`, "", unsigned(bits)],
  ]),
  ["int(6) zerofill", "", SMALL],
  ["decimal(10,2)", "", DECIMALS],
  ["decimal(65,30)", "", [`${"9".repeat(35)}.${"9".repeat(30)}`, `-0.${"0".repeat(29)}1`]],
  ["float", "", FLOATS],
  ["float(7,2)", "", DECIMALS],
  ["double", "", [...FLOATS, "1.7976931348623157e308", "0.30000000000000004"]],
  ["bit(1)", "", ["0", "1"]],
  ["bit(64)", "", unsigned(64n)],
  ["date", "", ["'1000-01-01'", "'9999-12-31'"]],
  ["datetime", "", MOMENTS],
  ["datetime(6)", "", [...FRACTIONS, "'0001-01-01 00:00:00'"]],
  ["timestamp", "", MOMENTS],
  ["timestamp(3)", "", FRACTIONS],
  ["time", "", TIMES],
  ["time(2)", "", TIMES],
  ["time(3)", "", TIMES],
  ["time(6)", "", TIMES],
  ["year", "", ["0", "1901", "2155"]],
  ["char(20)", "", UNICODE],
  ["char(255)", "", UNICODE],
  ["varchar(20)", "", UNICODE],
  ["tinytext", "", UNICODE],
  ["text", "", UNICODE],
  ["longtext", "", [...UNICODE, "REPEAT('é', 40000)"]],
  [text("latin1"), "", [...LATIN, "_latin1 x'818d'"]],
  [text("latin1", "text"), "", LATIN],
  [text("utf8mb3"), "", LATIN],
  [text("utf16"), "", UNICODE],
  [text("utf32", "char(20)"), "", UNICODE],
  [text("sjis"), "", ["'日本語'", "'表'"]],
  [text("gbk"), "", ["'中文'"]],
  ["binary(6)", "", BYTES],
  ["varbinary(6)", "", BYTES],
  ["blob", "", BYTES],
  ["mediumblob", "", BYTES],
  ["enum('a','b','c')", "", MEMBERS],
  ["enum('2','1','')", "", ["'1'", "'2'", "''"]],
  ["enum('é','it''s','a\\\\b')", "", ["1", "2", "3"]],
  [text("latin1", "enum('é','b')"), "", ["1", "2"]],
  ["enum('json','float','unsigned')", "", ["1", "2", "3"]],
  ["set('json','float','unsigned')", "", ["1", "2", "7"]],
  ["set('a','b','c')", "", SUBSETS],
  [`set(${SIXTY_FOUR})`, "", ["'m0'", "'m63'", "'m1,m63'"]],
  ["geometry", "", SHAPES],
  ["point", "", SHAPES.slice(0, 1)],
];

export const CHANGED: ColumnCase[] = [
  ["int", "bigint", signed(32n)],
  ["int unsigned", "bigint", unsigned(32n)],
  ["mediumint unsigned", "int", unsigned(24n)],
  ["bigint unsigned", "decimal(22,2)", unsigned(64n)],
  ["bigint", "tinyint unsigned", SMALL],
  ["decimal(10,2)", "decimal(14,4)", DECIMALS],
  ["date", "datetime", ["'2024-02-29'"]],
  ["datetime", "datetime(6)", MOMENTS],
  ["timestamp", "timestamp(6)", MOMENTS],
  ["time", "time(3)", TIMES],
  ["varchar(20)", "varchar(300)", UNICODE],
  ["varchar(20)", "varchar(10)", UNICODE],
  ["varchar(20)", "text", UNICODE],
  ["text", "varchar(20)", UNICODE],
  ["text", "longtext", UNICODE],
  ["char(20)", "varchar(20)", UNICODE],
  ["varchar(20)", "varchar(20) COLLATE utf8mb4_bin", UNICODE],
  ["varchar(20) COLLATE utf8mb4_general_ci", "varchar(20)", UNICODE],
  [text("utf8mb3"), "varchar(20)", LATIN],
  [text("ascii"), "varchar(20)", ["'plain'"]],
  ["varchar(20)", text("utf8mb3"), LATIN],
  ["varbinary(6)", "blob", BYTES],
  ["blob", "varbinary(6)", BYTES],
  ["binary(6)", "varbinary(8)", BYTES],
  ["enum('a','b','c')", "enum('a','b','c','d')", MEMBERS],
  ["enum('a','b','c')", "enum('c','z','a','b')", MEMBERS],
  ["enum('a','b','c')", "varchar(20)", MEMBERS],
  [text("latin1", "enum('é','b')"), "enum('é','b')", ["1", "2"]],
  ["set('a','b','c')", "set('a','b','c','d')", SUBSETS],
];

export const REFUSED_FOR_GH_OST: ColumnCase[] = [
  ["enum('🙂','b')", "", ["1", "2"]],
  ["enum('why?','b')", "", ["1", "2"]],
  ["json", "", DOCUMENTS],
  ["int", "varchar(20)", signed(32n)],
  ["int", "double", signed(32n)],
  ["int", "bit(8)", SMALL],
  ["bit(8)", "int", SMALL],
  ["bit(8)", "bit(16)", SMALL],
  ["decimal(10,2)", "int", DECIMALS],
  ["decimal(10,2)", "double", DECIMALS],
  ["decimal(10,2)", "varchar(20)", DECIMALS],
  ["float", "double", FLOATS],
  ["double", "float", FLOATS],
  ["double", "decimal(10,2)", DECIMALS],
  ["double", "int", DECIMALS],
  ["date", "timestamp", ["'2024-02-29'"]],
  ["datetime", "date", ["'2024-02-29'"]],
  ["datetime(6)", "datetime", FRACTIONS],
  ["datetime", "timestamp", MOMENTS],
  ["timestamp", "datetime", MOMENTS],
  ["timestamp", "varchar(30)", MOMENTS],
  ["datetime", "bigint", MOMENTS],
  ["year", "int", ["0", "1901"]],
  ["varchar(20)", "char(20)", UNICODE],
  ["varchar(20)", "int", ["'007'", "'-1'"]],
  ["varchar(20)", "datetime", MOMENTS],
  ["varchar(20)", "varbinary(80)", UNICODE],
  ["varbinary(80)", "varchar(20)", UNICODE],
  ["text", "json", ['\'{"a": 1.10, "b": "é"}\'']],
  ["json", "longtext", DOCUMENTS],
  [text("latin1"), "varchar(20)", LATIN],
  [text("latin1"), "varchar(21)", ["_latin1 x'818d'"]],
  [text("latin1", "text"), "text", LATIN],
  [text("latin1"), "varbinary(20)", LATIN],
  [text("cp1251"), "varchar(20)", ["'Привет'"]],
  [text("gbk"), "varchar(20)", ["'中文'"]],
  [text("utf16"), "varchar(20)", UNICODE],
  ["varchar(20)", text("latin1"), LATIN],
  ["varchar(20)", text("utf16"), UNICODE],
  ["text", text("latin1", "text"), LATIN],
  ["binary(6)", "binary(8)", BYTES],
  ["varbinary(6)", "binary(6)", BYTES],
  ["enum('a','b','c')", "int", MEMBERS],
  ["varchar(20)", "enum('a','b','c')", MEMBERS],
  ["set('a','b','c')", "set('c','b','a')", SUBSETS],
  ["set('a','b','c')", "varchar(20)", SUBSETS],
  ["point", "geometry", SHAPES.slice(0, 1)],
];

export const REFUSED_FOR_BOTH: ColumnCase[] = [
  ["int(6) zerofill", "varchar(20)", SMALL],
  ["float", "varchar(40)", FLOATS],
  ["year", "char(4)", ["0"]],
  ["int", "enum('2','1')", ["1"]],
  ["decimal(10,2)", "set('2','1')", ["1"]],
  ["varchar(20)", "bit(8)", ["'1'"]],
  ["double", "year", ["19.9"]],
  ["date", "bigint", ["'2024-02-29'"]],
  ["json", "int", ["'2.5'"]],
];
