import { existsSync } from "node:fs";
import { readFile, rename } from "node:fs/promises";
import { createRequire } from "node:module";
import { dirname, join } from "node:path";
import { type Browser, type BrowserContextOptions, chromium, type Page } from "playwright-core";
import { build } from "vite";
import { expect, onTestFinished } from "vitest";
import { createRollwrightClient } from "../../client/index.js";
import { folderWith, startServe } from "../support/cli.js";
import { installed } from "../support/installed.js";
import { cliPath, createMetadataDatabase, databaseUrl } from "../support/postgres.js";
import { TEST_SECRET_KEY } from "../support/store.js";

export const CHROMIUM = installed("chromium", "chromium");

const TOKEN = "an-admin-token-for-the-browser";
const AXE = createRequire(import.meta.url).resolve("axe-core/axe.min.js");

/** Chromium would otherwise call home. */
const QUIET = ["--disable-gpu", "--disable-quic", "--disable-sync", "--no-pings"];

/** One for all tests of this process, which takes it along when it ends. Each tab has its own profile. */
let launching: Promise<Browser> | undefined;

/** Builds the console beside this run's compiled server, unless another test file has. */
export async function buildConsole() {
  const folder = join(dirname(dirname(cliPath())), "web");
  if (existsSync(folder)) return;

  const outDir = `${folder}-${process.pid}`;
  const define = { "process.env.NODE_ENV": '"production"' };
  const oxc = { jsx: { development: false } };
  await build({ configFile: "console/vite.config.ts", define, oxc, build: { outDir } });
  await rename(outDir, folder).catch((error) => expect(existsSync(folder), error).toBe(true));
}

/** A real `rollwright serve` with the console. Pass an earlier one's `metadata` to restart it. */
export async function startConsoleServer({ args = [], metadata = "" } = {}) {
  await buildConsole();
  const database = metadata || (await createMetadataDatabase());
  const serve = await startServe(folderWith(), ["--shutdown-grace", "0", ...args], {
    ROLLWRIGHT_DATABASE_URL: databaseUrl(database),
    ROLLWRIGHT_SECRET_KEY: TEST_SECRET_KEY,
    ROLLWRIGHT_ADMIN_TOKEN: TOKEN,
  });

  const client = createRollwrightClient({ url: serve.url, token: TOKEN });
  return { ...serve, client, token: TOKEN, metadata: database };
}

/** A tab at `path`, signed in if there is a token. An uncaught error or a refusal by the content security policy fails the test. */
export async function openConsole(
  { url, token }: { url: string; token?: string },
  path = "/",
  options: BrowserContextOptions = {},
): Promise<Page> {
  launching ??= chromium.launch({ executablePath: CHROMIUM, args: QUIET });
  const browser = await launching;
  const viewport = { width: 1360, height: 860 };
  const page = await browser.newPage({ viewport, locale: "en-US", ...options });
  page.setDefaultTimeout(60_000);

  const faults: string[] = [];
  page.on("pageerror", (error) => faults.push(String(error)));
  page.on("console", (message) => {
    const text = message.text();
    if (/Content Security Policy|Trusted|MISSING_MESSAGE|FORMATTING_ERROR/.test(text))
      faults.push(text);
  });
  onTestFinished(async () => {
    await page.context().close();
    expect(faults).toEqual([]);
  });

  await page.goto(`${url}${path}${token ? `#token=${token}` : ""}`);
  return page;
}

/** Asks axe-core about the page as it stands, in light and in dark. */
export async function expectAccessible(page: Page): Promise<void> {
  await page.evaluate(await readFile(AXE, "utf8"));

  for (const colorScheme of ["dark", "light"] as const) {
    await page.emulateMedia({ colorScheme });
    const { violations } = await page.evaluate("axe.run({ resultTypes: ['violations'] })");
    const serious = violations
      .filter(({ impact }) => impact === "serious" || impact === "critical")
      .map(({ id, nodes }) => `${colorScheme}, ${id}: ${nodes[0].html}`);
    expect(serious).toEqual([]);
  }
}

/** With SCREENSHOTS set to a folder, saves the page there: wide in light, and narrow in dark. */
export async function photograph(page: Page, name: string): Promise<void> {
  const folder = process.env.SCREENSHOTS;
  const wide = page.viewportSize();
  if (!folder || !wide) return;

  await page.evaluate("scrollTo(0, 0)");
  await page.screenshot({ path: join(folder, `${name}-wide.png`), fullPage: true });
  await page.setViewportSize({ width: 390, height: 800 });
  await page.emulateMedia({ colorScheme: "dark" });
  await page.screenshot({ path: join(folder, `${name}-narrow.png`), fullPage: true });

  await page.emulateMedia({ colorScheme: "light" });
  await page.setViewportSize(wide);
}
