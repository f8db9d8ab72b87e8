import type { ServiceImpl } from "@connectrpc/connect";
import {
  type DataSource,
  DataSourceSchema,
  type Instance,
  InstanceSchema,
} from "../../gen/rollwright/v1/instance_pb.js";
import type { InstanceService } from "../../gen/rollwright/v1/instance_service_pb.js";
import { listDatabases } from "../../store/databases/databases.js";
import {
  getInstance,
  type InstanceRecord,
  listInstances,
  openInstance,
  requireLive,
} from "../../store/instances/read-instances.js";
import {
  changeInstance,
  createInstance,
  setInstanceDeleted,
} from "../../store/instances/write-instance.js";
import { reviewLimits } from "../../store/scheduling/commands.js";
import { callerOf } from "../access/caller.js";
import type { Dependencies } from "../dependencies.js";
import { checkInstance, syncInstance } from "../instances/connect-instance.js";
import { mergeDataSource, withAdded, withRemoved, withUpdated } from "../instances/data-sources.js";
import { changedSettings, checkSuitsEngine, newSettings } from "../instances/instance-settings.js";
import { toDatabase, toInstance, toInstanceFor } from "../instances/replies.js";
import { readMask } from "../requests/field-mask.js";
import { checkId, parseId } from "../requests/names.js";
import { readPage } from "../requests/paging.js";
import { withFields } from "../requests/record-errors.js";

const REFERENCES = { Project: "instance.default_project", Environment: "instance.environment" };

export function createInstanceService(deps: Dependencies): ServiceImpl<typeof InstanceService> {
  const { store, runner, tlsFiles } = deps;

  /** The write's transaction has ended by now, so no lock is held while a target is reached. */
  async function reply(
    { validateOnly }: { validateOnly: boolean },
    record: InstanceRecord,
    dataSourceId?: string,
  ): Promise<Instance> {
    return validateOnly ? checkInstance(runner, record, dataSourceId) : toInstance(record);
  }

  /** Adds or updates the one data source `id`, which is then also the only one that is tested. */
  async function writeDataSource(
    request: { name: string; validateOnly: boolean },
    id: string | undefined,
    edit: (sources: readonly DataSource[]) => readonly DataSource[],
  ): Promise<Instance> {
    const instanceId = parseId("name", "instance", request.name);
    const change = ({ engine, dataSources }: InstanceRecord) =>
      checkSuitsEngine({ engine, dataSources: edit(dataSources) }, "data_source");

    return reply(request, await changeInstance(store, instanceId, change, request), id);
  }

  return {
    async createInstance(request) {
      const id = checkId("instance_id", request.instanceId);
      const settings = checkSuitsEngine(newSettings(request.instance, tlsFiles));

      const record = await withFields(REFERENCES, createInstance(store, id, settings, request));
      return reply(request, record);
    },

    async getInstance({ name }, context) {
      const { projects } = callerOf(context);
      return toInstanceFor(
        projects,
        await getInstance(store.db, parseId("name", "instance", name), projects),
      );
    },

    async listInstances(request, context) {
      const filter = { projects: callerOf(context).projects, showDeleted: request.showDeleted };
      const { items, nextPageToken } = await readPage<InstanceRecord, [string]>(request, {
        start: [""],
        fetch: ([afterId], limit) => listInstances(store.db, { ...filter, afterId, limit }),
        keyOf: (record) => [record.id],
      });

      const instances = items.map((record) => toInstanceFor(filter.projects, record));
      return { instances, nextPageToken };
    },

    async updateInstance(request) {
      const id = parseId("instance.name", "instance", request.instance?.name ?? "");
      const mask = readMask(InstanceSchema, request.updateMask);
      const changes = changedSettings(request.instance, mask, tlsFiles);

      const change = (current: InstanceRecord) => checkSuitsEngine({ ...current, ...changes });
      const record = await withFields(REFERENCES, changeInstance(store, id, change, request));
      if (mask.has("max_connections") && !request.validateOnly) await reviewLimits(store.db);
      return reply(request, record);
    },

    async deleteInstance({ name }) {
      return toInstance(await setInstanceDeleted(store, parseId("name", "instance", name), true));
    },

    async undeleteInstance({ name }) {
      return toInstance(await setInstanceDeleted(store, parseId("name", "instance", name), false));
    },

    async syncInstance({ name }, context) {
      const instanceId = parseId("name", "instance", name);
      const { projects } = callerOf(context);
      await syncInstance(deps, instanceId);

      const records = await listDatabases(store.db, { instanceId, projects });
      return { databases: records.map(toDatabase) };
    },

    async testInstance({ name }) {
      const id = parseId("name", "instance", name);

      return checkInstance(runner, requireLive(id, await openInstance(store.db, store.sealer, id)));
    },

    async addDataSource(request) {
      const added = mergeDataSource("data_source", request.dataSource, tlsFiles);
      return writeDataSource(request, added.id, (sources) => withAdded(sources, added));
    },

    async updateDataSource(request) {
      const { dataSource, updateMask } = request;
      const mask = readMask(DataSourceSchema, updateMask);

      return writeDataSource(request, dataSource?.id, (sources) =>
        withUpdated(sources, dataSource, mask, tlsFiles),
      );
    },

    async removeDataSource(request) {
      const record = await changeInstance(
        store,
        parseId("name", "instance", request.name),
        ({ dataSources }) => ({ dataSources: withRemoved(dataSources, request.dataSource?.id) }),
        { validateOnly: false },
      );

      return toInstance(record);
    },
  };
}
