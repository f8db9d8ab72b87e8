// A process of its own between the server and a tool. It alone writes the tool's private files, and
// it ends the tool and removes them when asked to, when the server dies, or when that falls silent.
// It is JavaScript so that Node.js can start it from the source tree as well as from a build.
import { spawn } from "node:child_process";
import { mkdirSync, rmSync, writeFileSync } from "node:fs";
import { join } from "node:path";

/**
 * @typedef {object} Order
 * @property {string} path
 * @property {readonly string[]} args
 * @property {Record<string, string>} env
 * @property {string} folder
 * @property {Readonly<Record<string, string>>} files
 * @property {number} silenceMs How long the tool may run without a word from the server.
 */

/**
 * @typedef {object} FileOrder An empty file that signals something to the tool.
 * @property {string} name
 * @property {boolean} isPresent
 */

/** @param {Order} order */
function guard({ path, args, env, folder, files, silenceMs }) {
  /** @type {import("node:child_process").ChildProcess | undefined} */
  let tool;
  /** @type {string | undefined} */
  let reason;

  /** @param {string} why */
  function stop(why) {
    reason ??= why;
    tool?.kill("SIGKILL");
  }

  /** @param {string} failure Empty if the tool succeeded. */
  function finish(failure) {
    rmSync(folder, { recursive: true, force: true });

    // The group is this process and whatever the tool started.
    process.send?.({ failure }, () => process.kill(-process.pid, "SIGKILL"));
  }

  /** @param {FileOrder} order */
  function setFile({ name, isPresent }) {
    try {
      if (isPresent) writeFileSync(join(folder, name), "", { mode: 0o600 });
      else rmSync(join(folder, name), { force: true });
    } catch {
      stop("was stopped, since its folder could not be written");
    }
  }

  const silence = setTimeout(() => stop("was stopped when the server fell silent"), silenceMs);
  process.on("message", (word) => {
    if (word === "alive") silence.refresh();
    else if (word === "stop") stop("was stopped");
    else setFile(/** @type {FileOrder} */ (word));
  });
  process.on("disconnect", () => stop("was stopped"));
  for (const signal of ["SIGTERM", "SIGINT", "SIGHUP"]) {
    process.on(signal, () => stop(`was ended by ${signal}`));
  }

  try {
    mkdirSync(folder, { mode: 0o700 });
    for (const [name, text] of Object.entries(files)) {
      writeFileSync(join(folder, name), text, { mode: 0o600, flag: "wx" });
    }

    tool = spawn(path, args, { cwd: folder, env, stdio: ["ignore", "inherit", "inherit"] });
    tool.on("error", (error) => finish(describeStartFailure(error)));
    tool.on("exit", (code, signal) => {
      const ending = signal ? `was ended by ${signal}` : `failed with exit code ${code}`;
      finish(code === 0 ? "" : (reason ?? ending));
    });
  } catch (error) {
    finish(describeStartFailure(error));
  }
}

/**
 * The code alone, since the message has paths of this machine.
 * @param {unknown} error
 */
function describeStartFailure(error) {
  return `could not be started (${/** @type {NodeJS.ErrnoException} */ (error).code})`;
}

process.once("message", (order) => guard(/** @type {Order} */ (order)));
