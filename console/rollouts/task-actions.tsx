import type { ReactNode } from "react";
import type { Task } from "../../client/index.js";
import { databaseLabel } from "../ui/names.js";
import { Actions } from "./actions/actions.js";

/** The buttons that a task's status and the token's role allow. `onDone` follows each action. */
export function TaskActions({ task, onDone }: { task: Task; onDone?(): void }): ReactNode {
  const parts = [task.path || task.version, databaseLabel(task.target)];
  const scope = { name: task.name, label: parts.filter(Boolean).join(" · "), task };

  return <Actions key={task.name} scope={scope} onDone={onDone} />;
}
