import { type DescMethod, getOption, type Message } from "@bufbuild/protobuf";
import { isReflectMessage, reflect } from "@bufbuild/protobuf/reflect";
import type { Interceptor } from "@connectrpc/connect";
import { type Access, access, Role } from "../../gen/rollwright/v1/access_pb.js";
import { checkEachMessage, isPublic, isWrite } from "../http/call.js";
import { invalidField, quote, Reason, refusal } from "../refusal.js";
import { ALL } from "../requests/names.js";
import { type Caller, callerOf } from "./caller.js";

const PROJECT = /^projects\/[^/]+/;

/** Enforces what each RPC declares in the contract. Each check throws its refusal. */
export interface Authorizer {
  /** Runs before the body is read, so that a refused caller costs no memory. */
  checkRole(method: DescMethod, caller: Caller): void;
  /** Looks nothing up, so a refusal is the same whether or not the name exists. */
  checkProject(method: DescMethod, caller: Caller, request: Message): void;
}

export function createAuthorizer(): Authorizer {
  // Reading an option parses it anew each time.
  const declared = new Map<DescMethod, Access>();

  function accessOf(method: DescMethod): Access {
    const found = declared.get(method) ?? getOption(method, access);
    declared.set(method, found);
    return found;
  }

  return {
    checkRole(method, caller) {
      const { role } = accessOf(method);
      if (role === Role.ROLE_UNSPECIFIED) {
        throw refusal(
          Reason.ROLE_TOO_LOW,
          `${method.name} declares no role in the contract, so nobody may call it`,
        );
      }
      if (caller.role >= role) return;

      throw refusal(
        Reason.ROLE_TOO_LOW,
        `${method.name} needs the role ${Role[role]}, and ${caller.name} has ` +
          `${Role[caller.role]}; ask an admin for a token with that role`,
      );
    },

    checkProject(method, caller, request) {
      const { projectField } = accessOf(method);
      if (!caller.projects || !projectField) return;

      const name = readText(method, request, projectField);
      if (name === `projects/${ALL}` && !isWrite(method)) return;

      const project = PROJECT.exec(name)?.[0];
      if (!project) {
        throw invalidField(projectField, `${quote(name)} must start with projects/{project}`);
      }
      if (caller.projects.some((id) => project === `projects/${id}`)) return;

      throw refusal(
        Reason.PROJECT_NOT_ALLOWED,
        `${caller.name} has no access to ${quote(project)}; ` +
          "name a project that ListProjects shows, or ask an admin for another token",
        { field: projectField },
      );
    },
  };
}

function readText(method: DescMethod, request: Message, path: string): string {
  let value: unknown = reflect(method.input, request, false);

  for (const name of path.split(".")) {
    const message = isReflectMessage(value) ? value : undefined;
    const field = message?.fields.find((candidate) => candidate.name === name);
    value = field && message?.get(field);
  }

  if (typeof value !== "string") throw new Error(`${method.input.name} has no text at ${path}`);
  return value;
}

/** Refuses a request that names a project outside its caller's. */
export function createProjectScopeInterceptor(authorizer: Authorizer): Interceptor {
  return checkEachMessage((message, { method, contextValues: values }) => {
    if (!isPublic(method)) authorizer.checkProject(method, callerOf({ values }), message);
  });
}
