import { create } from "@bufbuild/protobuf";
import { timestampFromDate } from "@bufbuild/protobuf/wkt";
import type { ServiceImpl } from "@connectrpc/connect";
import { featuresUsedBy } from "../../formats/features.js";
import { type Plan, PlanSchema } from "../../gen/rollwright/v1/plan_pb.js";
import type { PlanService } from "../../gen/rollwright/v1/plan_service_pb.js";
import type { StoredPlan } from "../../store/plans.js";
import { planName } from "../../store/resource-names.js";
import { callerOf } from "../access/caller.js";
import type { Dependencies } from "../dependencies.js";
import { checkUnsaved, createPlanChecker } from "../plans/check-files.js";
import { findPlan, readPlanPage, requireUnderstood } from "../plans/find-plan.js";
import { previewPlan } from "../plans/preview-plan.js";
import { validatePlan } from "../plans/validate-plan.js";
import { parseId } from "../requests/names.js";
import { requireParent } from "../requests/record-errors.js";

export function createPlanService(deps: Dependencies): ServiceImpl<typeof PlanService> {
  const { store } = deps;

  const checkFiles = createPlanChecker(store);

  return {
    async createPlan(request, context) {
      const caller = callerOf(context);
      const project = parseId("parent", "project", request.parent);
      const plan = request.plan ?? create(PlanSchema);
      const { title, specs, failureLimit } = plan;
      const checksums = await validatePlan(store, caller, project, specs);

      return toPlan(
        await store.plans.create({
          projectId: project,
          title,
          specs,
          failureLimit,
          requiredFeatures: featuresUsedBy(PlanSchema, plan).map(({ name }) => name),
          checksums: Object.fromEntries(checksums),
          creator: caller.name,
        }),
      );
    },

    previewPlan: (request, context) =>
      previewPlan(deps, callerOf(context), request, context.signal),

    async getPlan({ name }) {
      return toPlan(await findPlan(store, "name", name));
    },

    async checkPlan({ name, paths }, { signal }) {
      const plan = await findPlan(store, "name", name);
      requireUnderstood(plan);
      return { files: await checkFiles(plan, paths, signal) };
    },

    async checkSql({ parent, targets, content }, context) {
      const project = await requireParent(store.db, parent, callerOf(context).projects);
      return { files: await checkUnsaved(store, project, targets, Buffer.from(content)) };
    },

    async listPlans(request, context) {
      const { items, nextPageToken } = await readPlanPage(store, callerOf(context), request, {
        fetch: store.plans.list,
        planIdOf: (plan) => plan.id,
      });
      return { plans: items.map(toPlan), nextPageToken };
    },
  };
}

function toPlan(stored: StoredPlan): Plan {
  return create(PlanSchema, {
    name: planName(stored.projectId, stored.id),
    title: stored.title,
    specs: [...stored.specs],
    failureLimit: stored.failureLimit,
    creator: stored.creator,
    createTime: timestampFromDate(stored.createTime),
  });
}
