import { readFile, writeFile } from "node:fs/promises";
import { join } from "node:path";
import type { ChaosFixture } from "./fixture.js";

/** Breaks a compiled copy, so that a run can show that its check is able to fail. */
export async function sabotage(build: string, fixture: ChaosFixture): Promise<void> {
  const { file, before, insert } = fixture.sabotage;
  const path = join(build, file);
  const parts = (await readFile(path, "utf8")).split(before);

  if (parts.length !== 2) {
    throw new Error(
      `The sabotage no longer applies: ${file} has "${before}" ${parts.length - 1} times, not once. Update the fixture.`,
    );
  }

  await writeFile(path, parts.join(`${insert}\n${before}`));
}
