import { describe, expect, onTestFinished, test } from "vitest";
import { DataSource_Type, Engine } from "../../client/index.js";
import { createAuthority, writeFiles } from "../support/certificates.js";
import { MUTUAL_TLS_USER, startTlsCluster, TLS_USER } from "../support/tls-cluster.js";
import {
  CHROMIUM,
  expectAccessible,
  openConsole,
  photograph,
  startConsoleServer,
} from "./browser.js";

const NAME = "instances/orders";
const PATHS = { sslCertPath: "/tls/client.crt", sslKeyPath: "/tls/client.key" };

const box = (page, name) =>
  page.getByRole("textbox", { name: new RegExp(`^${name}( configured)?$`) });
const group = (page, name) => page.getByRole("radiogroup", { name });
const option = (page, within, name) =>
  group(page, within).getByRole("radio", { name, exact: true });
const posture = (page, name) => option(page, "Security posture", name);
const press = (page, name) => page.getByRole("button", { name, exact: true }).last().click();
const isFocused = (control) => control.evaluate((element) => element.matches(":focus"));

const descriptionOf = (control) =>
  control.evaluate((element) =>
    (element.getAttribute("aria-describedby") ?? "")
      .split(" ")
      .map((id) => element.ownerDocument.getElementById(id)?.textContent)
      .join(" "),
  );

async function expectErrorAt(control, pattern) {
  await expect.poll(() => descriptionOf(control)).toMatch(pattern);
  expect(await control.getAttribute("aria-invalid")).toBe("true");
}

async function storedFlags({ client }) {
  const [source] = (await client.instances.getInstance({ name: NAME })).dataSources;
  return Object.keys(source)
    .filter((key) => /^(has|useSsl|skip)/.test(key) && source[key])
    .sort()
    .join(" ");
}

async function save(page) {
  await press(page, "Save");
  await page.getByText("Saved", { exact: true }).waitFor();
}

function createWith({ client }, tls) {
  const source = {
    type: DataSource_Type.ADMIN,
    host: "127.0.0.1",
    password: "pw",
    useSsl: true,
    ...tls,
  };
  const instance = { engine: Engine.POSTGRES, dataSources: [source] };
  return client.instances.createInstance({ instanceId: "orders", instance });
}

describe.runIf(CHROMIUM)("the connection form", () => {
  test("sets up mutual TLS, which still connects after only the user name is changed", async () => {
    const [server, cluster] = await Promise.all([
      startConsoleServer(),
      startTlsCluster(["db.internal"]),
    ]);
    onTestFinished(cluster.stop);
    const files = await writeFiles({ ...cluster.clientIdentity });
    const page = await openConsole(server, "/new-instance");

    await box(page, "Instance ID").fill("Orders!");
    await box(page, "Host").fill(cluster.host);
    await page.getByLabel("Port").fill(String(cluster.port));
    await box(page, "User name").fill(MUTUAL_TLS_USER);
    await page.getByLabel("Password").fill(cluster.password);
    await page.keyboard.press("Enter");
    await expectErrorAt(box(page, "Instance ID"), /lower-case/);
    expect(await isFocused(box(page, "Instance ID"))).toBe(true);

    // Each failure shows at the control that mends it.
    await box(page, "Instance ID").fill("orders");
    await press(page, "Test connection");
    await expectErrorAt(group(page, "Security posture"), /TLS/);

    await page.keyboard.press("ArrowRight");
    await press(page, "Test connection");
    await expectErrorAt(group(page, "CA source"), /certificate/);

    await page.keyboard.press("ArrowRight");
    await box(page, "CA certificate").fill("not PEM");
    await press(page, "Test connection");
    await expectErrorAt(box(page, "CA certificate"), /invalid ssl_ca PEM/);

    await box(page, "CA certificate").fill(cluster.authority.cert);
    await press(page, "Test connection");
    await expectErrorAt(box(page, "Name to verify"), /db\.internal/);

    await page.keyboard.type("db.internal");
    await press(page, "Test connection");
    await expectErrorAt(group(page, "Security posture"), /client certificate/);

    await page.keyboard.press("ArrowRight");
    await option(page, "Certificate and key source", "File path").check();
    await box(page, "Client certificate path").fill(files.cert);
    await box(page, "Client key path").fill(`${files.key}.gone`);
    await press(page, "Test connection");
    await expectErrorAt(box(page, "Client key path"), /failed to read client key file/);
    await expectAccessible(page);
    await photograph(page, "new-instance");

    await box(page, "Client key path").fill(files.key);
    await press(page, "Test connection");
    await page.getByText(/^Connected\. Server version: \d+/).waitFor();
    await page.getByText(/superuser/).waitFor();
    expect((await server.client.instances.listInstances({})).instances).toEqual([]);

    await press(page, "Create instance");
    await page.getByRole("heading", { name: "orders" }).waitFor();
    await page.reload();
    expect(await posture(page, "Mutual TLS").isChecked()).toBe(true);
    expect(await page.getByText("configured", { exact: true }).count()).toBe(4);
    await press(page, "Test connection");
    await page.getByText("Connected.").waitFor();

    await box(page, "User name").fill(TLS_USER);
    expect(await page.getByText("Connected.").count()).toBe(0);
    await save(page);
    await server.client.instances.testInstance({ name: NAME });

    // Only this account needs the client's certificate.
    await box(page, "User name").fill(MUTUAL_TLS_USER);
    await save(page);
    await press(page, "Test connection");
    await page.getByText("Connected.").waitFor();
    await expectAccessible(page);
    await photograph(page, "instance");
  });

  test("clears what each switch should and no more, and takes PEM from files", async () => {
    const server = await startConsoleServer();
    const authority = await createAuthority();
    const { cert, key } = await authority.issue("client");
    const files = await writeFiles({ key, der: Buffer.from([0x30, 0x82]) });
    await createWith(server, {
      sslCa: authority.cert,
      sslCert: cert,
      sslKeyPath: PATHS.sslKeyPath,
    });
    const page = await openConsole(server, `/${NAME}`);

    async function expectSaved(flags) {
      await save(page);
      expect(await storedFlags(server)).toBe(`hasPassword ${flags}`.trim());
    }

    await posture(page, "Disabled").check();
    await press(page, "Discard");
    await page.getByLabel("Verify the server").uncheck();
    await page.getByText("the server is not verified. The CA is ignored").waitFor();
    await expectSaved("hasSslCa hasSslCert hasSslKeyPath useSsl");

    await option(page, "CA source", "File path").check();
    await box(page, "CA certificate path").fill("ca.crt");
    await press(page, "Save");
    await expectErrorAt(box(page, "CA certificate path"), /must be an absolute path/);
    expect(await box(page, "CA certificate path").inputValue()).toBe("ca.crt");
    await box(page, "CA certificate path").fill("/tls/ca.crt");
    await expectSaved("hasSslCaPath hasSslCert hasSslKeyPath useSsl");

    await option(page, "Certificate and key source", "Paste PEM").check();
    for (const file of [files.der, files.key]) {
      const choosing = page.waitForEvent("filechooser");
      await page.getByRole("button", { name: "Choose a file (Client key)" }).press("Enter");
      await (await choosing).setFiles(file);
      if (file === files.der) await expectErrorAt(box(page, "Client key"), /der is not a PEM file/);
    }
    await expect.poll(() => box(page, "Client key").inputValue()).toBe(key);
    await expectSaved("hasSslCaPath hasSslCert hasSslKey useSsl");

    await option(page, "Certificate and key source", "File path").check();
    await box(page, "Client certificate path").fill(PATHS.sslCertPath);
    await box(page, "Client key path").fill(PATHS.sslKeyPath);
    await expectSaved("hasSslCaPath hasSslCertPath hasSslKeyPath useSsl");

    await option(page, "CA source", "System trust").check();
    await expectSaved("hasSslCertPath hasSslKeyPath useSsl");

    await option(page, "CA source", "Paste PEM").check();
    const dataTransfer = await page.evaluateHandle((pem) => {
      const transfer = new DataTransfer();
      transfer.items.add(new File([pem], "ca.crt"));
      return transfer;
    }, authority.cert);
    await box(page, "CA certificate").dispatchEvent("drop", { dataTransfer });
    await expect.poll(() => box(page, "CA certificate").inputValue()).toBe(authority.cert);
    await posture(page, "TLS").check();
    await page.getByLabel("Skip the host name check").check();
    await expectSaved("hasSslCa skipTlsNameCheck useSsl");

    await posture(page, "Mutual TLS").check();
    expect(await option(page, "Certificate and key source", "Paste PEM").isChecked()).toBe(true);
    await press(page, "Save");
    expect(await isFocused(box(page, "Client certificate"))).toBe(true);
    expect(await page.getByText("Saved", { exact: true }).count()).toBe(0);
    await box(page, "Client certificate").fill(cert);
    await box(page, "Client key").fill(key);
    await expectSaved("hasSslCa hasSslCert hasSslKey skipTlsNameCheck useSsl");

    await posture(page, "Disabled").check();
    await expectSaved("");

    await posture(page, "TLS").check();
    expect(await page.getByLabel("Verify the server").isChecked()).toBe(true);
    expect(await option(page, "CA source", "System trust").isChecked()).toBe(true);
  });

  test("on a hosted server keeps a saved path, and says why no new one can be chosen", async () => {
    const before = await startConsoleServer();
    await createWith(before, PATHS);
    const server = await startConsoleServer({ args: ["--hosted"], metadata: before.metadata });
    const page = await openConsole(server, `/${NAME}`);

    const savedPath = option(page, "Certificate and key source", "File path");
    expect([await savedPath.isChecked(), await savedPath.isDisabled()]).toEqual([true, true]);
    await box(page, "User name").fill("other");
    await save(page);
    expect(await storedFlags(server)).toBe("hasPassword hasSslCertPath hasSslKeyPath useSsl");

    const newPath = option(page, "CA source", "File path");
    await option(page, "CA source", "System trust").press("ArrowRight");
    await page.keyboard.press("ArrowRight");
    await page.getByRole("tooltip").getByText("A hosted server cannot read files").waitFor();
    expect(await descriptionOf(newPath)).toContain("A hosted server cannot read files");
    expect([await isFocused(newPath), await newPath.isChecked()]).toEqual([true, false]);
    expect(await option(page, "CA source", "Paste PEM").isChecked()).toBe(true);
    await expectAccessible(page);
    await photograph(page, "instance-hosted");

    await page.keyboard.press("ArrowRight");
    expect(await option(page, "CA source", "System trust").isChecked()).toBe(true);
    await page.keyboard.press("Tab");
    expect(await isFocused(box(page, "Name to verify"))).toBe(true);
  });
});
