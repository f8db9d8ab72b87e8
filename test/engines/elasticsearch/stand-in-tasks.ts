import { type Answer, attempt, type Json, Refusal } from "./stand-in-data.js";

const NODE = "oTUltX4IQMOUUVeiohTt8A";

interface Task {
  info: Json;
  cancel(): void;
}

/** Work that outlives its connection, as a reindex does, and can be listed and canceled. */
export class Tasks {
  private readonly running = new Map<string, Task>();
  private readonly stored = new Map<string, Json>();
  private gate?: Promise<void>;
  private lastId = 0;

  /** How many wait at the gate. */
  get waiting(): number {
    return this.running.size;
  }

  /** Holds each task that starts from now on, until the function that it returns is called. */
  closeGate(): () => void {
    let open = () => {};
    this.gate = new Promise((resolve) => {
      open = resolve;
    });

    return open;
  }

  /** `work` is told whether the task was canceled. */
  async run(
    action: string,
    opaqueId: string | undefined,
    waits: boolean,
    work: (isCanceled: boolean) => Answer,
  ): Promise<Answer> {
    const info = this.describe(action, opaqueId, true);
    const id = `${NODE}:${info.id}`;

    const end = new Promise<boolean>((resolve) => {
      this.running.set(id, { info, cancel: () => resolve(true) });
      void Promise.resolve(this.gate).then(() => resolve(false));
    }).then((isCanceled) => {
      const answer = attempt(() => work(isCanceled));
      const { error } = answer.body;

      this.running.delete(id);
      // The run of an enrich policy leaves no result behind.
      if (!waits && action !== "policy_execution")
        this.stored.set(id, { task: info, ...(error ? { error } : { response: answer.body }) });
      return answer;
    });

    return waits ? end : { status: 200, body: { task: id } };
  }

  list(opaqueId?: string): Answer {
    const itself = this.describe("cluster:monitor/tasks/lists", opaqueId, false);
    const tasks = [itself, ...Array.from(this.running.values(), (task) => task.info)];

    return { status: 200, body: { tasks } };
  }

  get(id: string): Answer {
    const task = this.running.get(id)?.info;
    if (task) return { status: 200, body: { completed: false, task } };
    if (this.stored.has(id))
      return { status: 200, body: { completed: true, ...this.stored.get(id) } };

    const reason = `task [${id}] isn't running and hasn't stored its results`;
    throw new Refusal(404, "resource_not_found_exception", reason);
  }

  cancel(id: string): Answer {
    this.running.get(id)?.cancel();

    return { status: 200, body: { nodes: {} } };
  }

  private describe(action: string, opaqueId: string | undefined, cancellable: boolean) {
    const headers = opaqueId ? { "X-Opaque-Id": opaqueId } : {};
    const start_time_in_millis = Date.now();

    return { node: NODE, id: ++this.lastId, action, start_time_in_millis, cancellable, headers };
  }
}
