import { describe, expect, test } from "vitest";
import { Role } from "../../client/index.js";
import {
  CHROMIUM,
  expectAccessible,
  openConsole,
  photograph,
  startConsoleServer,
} from "./browser.js";

const linksOf = (page) => page.getByRole("navigation").getByRole("link").allTextContents();

describe.runIf(CHROMIUM)("the console's shell", () => {
  test("signs in by keyboard, shows what the role may do, and lets a revoked token go", async () => {
    const { url, client } = await startConsoleServer();
    const { name, secret } = await client.workspace.createToken({
      token: { title: "<b>Reader</b>", role: Role.VIEWER, projects: ["projects/default"] },
    });
    const page = await openConsole({ url }, "/audit");

    await page.getByLabel("Token").fill("wrong");
    await page.keyboard.press("Enter");
    await page.getByRole("alert").getByText("does not know that token").waitFor();
    expect(await page.getByLabel("Token").inputValue()).toBe("wrong");
    await expectAccessible(page);
    await photograph(page, "sign-in");

    await page.getByLabel("Token").fill(secret);
    await page.keyboard.press("Enter");
    await page.getByRole("heading", { name: "Page not found" }).waitFor();
    expect(await linksOf(page)).toEqual(["Rollouts", "Databases", "Instances"]);
    await page.getByText("<b>Reader</b>").waitFor();
    await expectAccessible(page);
    await photograph(page, "not-found");

    await client.workspace.revokeToken({ name });
    await page.reload();
    await page.getByRole("button", { name: "Sign in" }).waitFor();
  });

  test("opens signed in from a link, in the browser's language, until another is chosen", async () => {
    const page = await openConsole(await startConsoleServer(), "/nowhere", { locale: "zh-CN" });

    await page.getByRole("link", { name: "审计日志" }).waitFor();
    expect(page.url()).not.toContain("token");

    await page.getByLabel("语言").selectOption("es-ES");
    await page.reload();
    await page.getByRole("link", { name: "Auditoría" }).waitFor();
    expect(await page.getAttribute("html", "lang")).toBe("es-ES");
  });
});

test("the console is served under a strict policy, and nothing else on the disk is", async () => {
  const { url } = await startConsoleServer();

  const page = await fetch(url);
  expect(page.headers.get("content-security-policy")).toMatch(/^default-src 'none'(?!.*unsafe)/);
  const [script] = /\/assets\/[^"]+\.js/.exec(await page.text());
  expect((await fetch(url + script)).headers.get("cache-control")).toContain("immutable");
  expect((await fetch(`${url}/assets/..%2F..%2Fcli%2Fmain.js`)).status).toBe(404);
});
