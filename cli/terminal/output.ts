import { type Line, printable, render } from "./text.js";

/** The only way to the terminal: nothing passes without its control characters escaped. */
export interface Output {
  /** Whether standard error is a terminal on which lines can be redrawn. */
  interactive: boolean;
  /** Standard output: `value` under `--json`, otherwise `lines`. */
  result(value: unknown, lines: Line[]): void;
  /** Standard error: progress, warnings and advice. */
  note(...lines: Line[]): void;
  /** Lines on an interactive standard error that are redrawn until other output replaces them. */
  openLiveArea(): Promise<LiveArea>;
  /** Waits for what was written. False if the result was lost, other than to a reader that left. */
  flush(): Promise<boolean>;
}

export interface LiveArea {
  draw(lines: Line[]): void;
  clear(): void;
}

export function createOutput(
  { stdout, stderr, env }: Pick<NodeJS.Process, "stdout" | "stderr" | "env">,
  json: boolean,
): Output {
  let live: LiveArea | undefined;
  let resultLost = false;

  // A reader that has seen enough (`| head`) must not cut a rollout short or change the exit code.
  stderr.on("error", () => undefined);
  stdout.on("error", (error: NodeJS.ErrnoException) => {
    if (error.code === "EPIPE" || resultLost) return;

    resultLost = true;
    write(stderr, [`rollwright: cannot write the result: ${error.message}`]);
  });

  function format(stream: NodeJS.WriteStream, lines: Line[]): string {
    const colour = stream.isTTY && !env.NO_COLOR && env.TERM !== "dumb";
    return lines.map((line) => render(line, colour)).join("\n");
  }

  function write(stream: NodeJS.WriteStream, lines: Line[]): void {
    if (lines.length === 0) return;

    live?.clear();
    stream.write(`${format(stream, lines)}\n`);
  }

  async function openLiveArea(): Promise<LiveArea> {
    const { createLogUpdate } = await import("log-update");
    // Hiding the cursor would install signal handlers that compete with ours.
    const update = createLogUpdate(stderr, { showCursor: true });

    live = { draw: (lines) => update(format(stderr, lines)), clear: () => update.clear() };
    return live;
  }

  async function flush(): Promise<boolean> {
    for (const stream of [stdout, stderr]) await new Promise((done) => stream.write("", done));
    return !resultLost;
  }

  return {
    interactive: Boolean(stderr.isTTY) && stderr.columns > 0 && env.TERM !== "dumb",
    result: (value, lines) => write(stdout, json ? [printable(JSON.stringify(value))] : lines),
    note: (...lines) => write(stderr, lines),
    openLiveArea,
    flush,
  };
}
