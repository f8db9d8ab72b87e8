import { createConnectQueryKey, useTransport } from "@connectrpc/connect-query";
import { useQueryClient } from "@tanstack/react-query";
import { type Instance, InstanceService } from "../../client/index.js";

/** Shows a write's reply at once, in place of what was read before it. */
export function useRememberInstance(): (instance: Instance) => void {
  const queries = useQueryClient();
  const transport = useTransport();

  return (instance) => {
    const queryKey = createConnectQueryKey({
      schema: InstanceService.method.getInstance,
      input: { name: instance.name },
      transport,
      cardinality: "finite",
    });

    void queries.cancelQueries({ queryKey });
    queries.setQueryData(queryKey, instance);
  };
}
