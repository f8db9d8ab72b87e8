// Builds and runs the last release from the repository's history.
import { execFile, execFileSync, spawn } from "node:child_process";
import { once } from "node:events";
import { mkdir } from "node:fs/promises";
import { join } from "node:path";
import { promisify } from "node:util";

const run = promisify(execFile);
const ROOT = join(import.meta.dirname, "..", "..");

export const RELEASE = { format: 1, commit: "455a80a" };
export const RELEASED_FILES = join(import.meta.dirname, `format-${RELEASE.format}`);

/** What the stored data was written with. None of it is a secret anywhere else. */
export const WRITTEN_WITH = {
  secretKey: "the key that sealed the released data",
  adminToken: "the-admin-token-of-the-released-data",
  user: "released",
  password: "a password that was sealed",
};

/** A shallow clone or an archive does not have the commit. */
export function hasRelease(): boolean {
  try {
    execFileSync("git", ["cat-file", "-e", `${RELEASE.commit}^{tree}`], { cwd: ROOT, stdio: [] });
    return true;
  } catch {
    process.stderr.write("Skipping the tests that run the last release: git fetch --unshallow\n");
    return false;
  }
}

/** `folder` must be inside the checkout, whose node_modules the release then uses. */
export async function buildRelease(folder: string) {
  await mkdir(folder, { recursive: true });
  await run("git", ["archive", "-o", join(folder, "source.tar"), RELEASE.commit], { cwd: ROOT });
  await run("tar", ["-xf", "source.tar"], { cwd: folder });
  await run(join(ROOT, "node_modules/.bin/tsc"), ["--noCheck"], { cwd: folder });
  await run(process.execPath, ["scripts/bundle-cli.js"], { cwd: folder });

  const main = join(folder, "dist/cli/main.js");
  const envWith = (env) => ({ PATH: process.env.PATH, HOME: folder, ...env });

  async function cli(args: string[], env: Record<string, string>) {
    const result = await run(process.execPath, [main, ...args], { env: envWith(env) }).catch(
      (failure) => failure,
    );
    return { code: result.code ?? 0, stdout: result.stdout, stderr: result.stderr };
  }

  async function serve(databaseUrl: string, { secretKey, adminToken } = WRITTEN_WITH) {
    const server = spawn(process.execPath, [main, "serve", "--port", "0"], {
      env: envWith({
        ROLLWRIGHT_DATABASE_URL: databaseUrl,
        ROLLWRIGHT_SECRET_KEY: secretKey,
        ROLLWRIGHT_ADMIN_TOKEN: adminToken,
      }),
    });
    const exited = once(server, "close");
    let output = "";

    const url = await new Promise<string>((resolve, reject) => {
      for (const stream of [server.stdout, server.stderr]) {
        stream.setEncoding("utf8").on("data", (chunk) => {
          output += chunk;
          const found = /Rollwright is listening on (\S+)\n/.exec(output);
          if (found) resolve(found[1]);
        });
      }
      void exited.then(() => reject(new Error(output)));
    });

    return {
      url,
      env: { ROLLWRIGHT_URL: url, ROLLWRIGHT_TOKEN: adminToken },
      output: () => output,
      async stop() {
        server.kill();
        await exited;
      },
    };
  }

  return { cli, serve, clientModule: join(folder, "dist/client/index.js") };
}
