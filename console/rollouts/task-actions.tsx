import type { ReactNode } from "react";
import type { Task } from "../../client/index.js";
import { targetLabel } from "../../client/names.js";
import { Actions } from "./actions/actions.js";

/** The buttons that a task's status and the token's role allow. `onDone` follows each action. */
export function TaskActions({ task, onDone }: { task: Task; onDone?(): void }): ReactNode {
  const parts = [task.path || task.version, targetLabel(task.target)];
  const scope = { name: task.name, label: parts.filter(Boolean).join(" · "), task };

  return <Actions key={task.name} scope={scope} onDone={onDone} />;
}
