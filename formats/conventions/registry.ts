import type { Folder } from "../folder.js";
import type { Convention } from "./convention.js";
import { diesel } from "./diesel.js";
import { drizzle } from "./drizzle.js";
import { flyway } from "./flyway.js";
import { golangMigrate, numbered } from "./numbered.js";
import { prisma } from "./prisma.js";

/**
 * To add a convention, write its file in this folder and enter it here. Where several fit a folder
 * equally well the first wins, so a stricter one goes before a looser one.
 */
const CONVENTIONS = [drizzle, golangMigrate, flyway, prisma, diesel, numbered];

/** The convention that most of the files fit, or `numbered` if none fits any. */
export function bestConvention(folder: Folder, stems: string[]): Convention {
  let best = { convention: numbered, count: 0 };

  for (const convention of CONVENTIONS) {
    const count = stems.filter((stem) => convention.identify(stem, folder)).length;
    if (count > best.count) best = { convention, count };
  }

  return best.convention;
}
