import { writeFileSync } from "node:fs";
import { join } from "node:path";
import { expect } from "vitest";
import { isPreview } from "../../cli/instances/wording.js";
import { Engine } from "../../client/index.js";
import { type Authority, createAuthority, writeFiles } from "../support/certificates.js";
import { folderWith, runCli } from "../support/cli.js";
import { startServerEnv } from "./fleet.js";

type Files = Record<"ca" | "cert" | "key" | "both", string>;

/** What a first day with one engine takes. Each step is one statement, command or request. */
export interface Journey {
  engine: string;
  authority: Authority;
  user: string;
  urlOf(files: Files): string;
  database: string;
  extension: string;
  /** A change that shows in the schema. */
  create(name: string): string;
  /** Adds a value to `marks`, every time that it runs. */
  mark(value: number): string;
  failing: string;
  /** Of one line. */
  malformed: string;
  /** A comment that makes a file run step by step, where that takes one. */
  stepwise?: string;
  marks(): Promise<number[]>;
  /** Makes something named `intruder` without Rollwright. */
  changeBehindItsBack(): Promise<unknown>;
}

/** Goes through the real command line and server, and gives the command line for more. */
export async function travel(journey: Journey) {
  const env = await startServerEnv();
  const run = (...args: string[]) => runCli(args, { env });

  await addInstance(journey, run);
  await applyAndResume(journey, run);
  await findDrift(journey, run);
  return run;
}

type Run = (...args: string[]) => ReturnType<typeof runCli>;

async function addInstance({ engine, authority, user, urlOf }: Journey, run: Run) {
  const { cert, key } = await authority.issue(user);
  const stranger = (await createAuthority("Stranger")).cert;
  const files = await writeFiles({ ca: authority.cert, stranger, cert, key, both: cert + key });

  expect(
    await run("instance", "add", "db", "--url", urlOf({ ...files, ca: files.stranger })),
  ).toMatchObject({ code: 1, stderr: expect.stringContaining("Name its CA") });

  const added = await run("instance", "add", "db", "--url", urlOf(files));
  expect(added.code, added.stderr).toBe(0);
  expect(added.stderr).toContain("verify the server's CA and name");
  const listed = (await run("instance", "list")).stdout;
  expect(listed).toMatch(new RegExp(`db +${engine} .* mutual TLS`));

  const isMarked = isPreview(Engine[engine.toUpperCase() as keyof typeof Engine]);
  expect(added.stderr.includes("is a preview")).toBe(isMarked);
  expect(listed.includes("(preview)")).toBe(isMarked);
}

async function applyAndResume(journey: Journey, run: Run) {
  const { extension, mark, marks, stepwise = "" } = journey;
  const second = `0002_marks${extension}`;
  const folder = folderWith({ [`0001_notes${extension}`]: `\ufeff${journey.create("notes")}\r\n` });
  const target = `--target=db/${journey.database}`;

  /** Gives the line of the middle step. */
  function write(middle: string): number {
    const before = `${stepwise}\n${mark(1)}\n\n`;
    writeFileSync(join(folder, second), `${before}${middle}\n\n${mark(3)}\n`);
    return before.split("\n").length;
  }

  const line = write(journey.malformed);
  const [checked, refused] = await Promise.all([
    run("check", folder, ...(extension === ".sql" ? ["--engine", journey.engine] : [])),
    run("apply", folder, target),
  ]);
  expect(checked).toMatchObject({ code: 1, stdout: expect.stringContaining(`${second}:${line}:`) });
  expect(refused.code).toBe(1);
  expect(refused.stderr).toMatch(
    new RegExp(`${second}.*line ${line}\\b.*nothing was applied`, "s"),
  );
  expect(await marks()).toEqual([]);

  write(journey.failing);
  const failed = await run("apply", folder, target);
  expect(failed.code, failed.stderr).toBe(1);
  expect(failed.stdout).toMatch(new RegExp(`1 applied, 1 failed.*${second}.*line ${line}\\b`, "s"));
  expect(await marks()).toEqual([1]);

  write(mark(2));
  expect((await run("apply", folder, target, "--dry-run")).stdout).toMatch(/resume +0002_marks/);
  expect((await run("apply", folder, target)).stdout).toContain("1 applied, 1 already applied");
  expect((await run("apply", folder, target)).stdout).toContain("Nothing changed");
  expect(await marks()).toEqual([1, 2, 3]);

  expect((await run("history", target)).stdout).toMatch(
    /0001 +0001_notes\S+ +applied.*0002 +0002_marks\S+ +applied.* 0002 +2 .*newest/s,
  );
}

async function findDrift({ database, changeBehindItsBack }: Journey, run: Run) {
  const drift = () => run("drift", `--target=db/${database}`);

  expect(await drift()).toMatchObject({ code: 0, stdout: expect.stringContaining("1 clean") });
  await changeBehindItsBack();
  expect(await drift()).toMatchObject({
    code: 1,
    stdout: expect.stringMatching(/added .*intruder/),
  });
}
