import { type UseQueryResult, useQuery } from "@tanstack/react-query";
import { type Engine, type Instance, type Project, parseDatabaseName } from "../../client/index.js";
import { idOf } from "../../client/names.js";
import { listAll } from "../../client/paginate.js";
import { type Language, languageOfEngine, languageOfFile, SQL } from "../../formats/languages.js";
import { useSession } from "../shell/session.js";
import { type Draft, parseTargets, targetsOf } from "./draft.js";

export function useInstances(): UseQueryResult<Instance[]> {
  const { client } = useSession();

  return useQuery({
    queryKey: ["change", "instances"],
    queryFn: () => listAll(client.instances.listInstances, (page) => page.instances),
  });
}

export function useProjects(): UseQueryResult<Project[]> {
  const { client } = useSession();

  return useQuery({
    queryKey: ["change", "projects"],
    queryFn: () => listAll(client.projects.listProjects, (page) => page.projects),
  });
}

/** The engines of the instances that the draft names outright, or of all until it names one. */
export function useEngines(draft: Draft): Engine[] {
  const { data: instances = [] } = useInstances();
  const ids = parseTargets(targetsOf(draft))?.map((name) => parseDatabaseName(name)?.instance);
  const named = instances.filter(({ name }) => ids?.includes(idOf(name)));

  return (named.length > 0 ? named : instances).map(({ engine }) => engine);
}

/** That of the draft's engines. Where they differ, that of its files, or else SQL. */
export function useLanguage(draft: Draft): Language {
  const [only, ...others] = new Set(useEngines(draft).map(languageOfEngine));
  if (only && others.length === 0) return only;

  return languageOfFile(draft.files[0]?.path ?? "") ?? SQL;
}
