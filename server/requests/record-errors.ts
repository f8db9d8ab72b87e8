// The store says what is wrong with a record, and knows nothing of requests. This file adds the
// request's field and the advice.

import type { ConnectError } from "@connectrpc/connect";
import type { Db } from "../../store/connection/connect.js";
import { MAX_POSITION } from "../../store/environments.js";
import { RecordError } from "../../store/errors.js";
import { getProject, type ProjectRow } from "../../store/projects.js";
import { Reason, refusal } from "../refusal.js";
import { parseId } from "./names.js";

type Kind = "Project" | "Environment" | "Instance" | "Database";

/** The field of the request that names each kind of record. */
type Fields = Partial<Record<Kind, string>>;

const NOT_FOUND: Readonly<Record<Kind, string>> = {
  Project: "does not exist; create it, or name one that ListProjects shows",
  Environment: "does not exist; create it, or name one that ListEnvironments shows",
  Instance: "does not exist; ListInstances shows those that do",
  Database: "is not known; if it is new, call SyncInstance",
};

/** Awaits a call to the store, and blames one of `fields` if the record that it names is missing. */
export async function withFields<Result>(fields: Fields, call: Promise<Result>): Promise<Result> {
  try {
    return await call;
  } catch (error) {
    throw error instanceof RecordError ? explainRecordError(error, fields) : error;
  }
}

/** The project that `field` names. One outside `readable` is refused as if it did not exist. */
export function requireProject(
  db: Db,
  id: string,
  field: string,
  readable: readonly string[] | undefined,
): Promise<ProjectRow> {
  return withFields({ Project: field }, getProject(db, id, readable));
}

/** The id of the project in a request's `parent`. */
export async function requireParent(
  db: Db,
  parent: string,
  readable: readonly string[] | undefined,
): Promise<string> {
  const project = parseId("parent", "project", parent);

  return (await requireProject(db, project, "parent", readable)).id;
}

export function explainRecordError(error: RecordError, fields: Fields = {}): ConnectError {
  const { resource } = error;
  const kind = kindOf(resource);
  const refuse = (reason: Parameters<typeof refusal>[0], problem: string, field?: string) =>
    refusal(reason, `${resource} ${problem}`, { field, resource });
  const idField = `${kind.toLowerCase()}_id`;

  switch (error.problem) {
    case "not-found":
      return refuse(Reason.NOT_FOUND, NOT_FOUND[kind], fields[kind]);
    case "exists": {
      const problem = `already exists; choose another id, or call Update${kind}`;
      return refuse(Reason.ALREADY_EXISTS, problem, idField);
    }
    case "exists-deleted": {
      const problem = `is deleted, but keeps its id; choose another, or call Undelete${kind}`;
      return refuse(Reason.ID_OF_DELETED_RESOURCE, problem, idField);
    }
    case "deleted":
      return refuse(Reason.RESOURCE_DELETED, `is deleted; Undelete${kind} puts it back in use`);
    case "not-deleted":
      return refuse(Reason.RESOURCE_NOT_DELETED, "is not deleted");
    case "in-use":
      return refuse(Reason.RESOURCE_IN_USE, `is in use by ${describeUser(error.user)}`);
    case "no-room":
      return refusal(
        Reason.LIMIT_REACHED,
        `the last environment has the maximum order, ${MAX_POSITION}; give an order, or lower that one`,
        { field: "environment.order" },
      );
  }
}

function kindOf(resource: string): Kind {
  if (resource.startsWith("projects/")) return "Project";
  if (resource.startsWith("environments/")) return "Environment";
  return resource.includes("/databases/") ? "Database" : "Instance";
}

/** Only an environment can be in use: by a rollout, an instance or a database. */
function describeUser(user: RecordError["user"]): string {
  const { resource = "", isDeleted = false } = user ?? {};
  if (resource.startsWith("projects/")) return `${resource}, whose record needs it`;

  return `${resource}; ${isDeleted ? "undelete it and " : ""}move it to another environment first`;
}
