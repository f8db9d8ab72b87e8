import { createRouterTransport } from "@connectrpc/connect";
import { expect, test } from "vitest";
import {
  ConnectError,
  createRollwrightClient,
  PlanService,
  RefusalSchema,
  SheetService,
} from "../../client/index.js";
import { createPlan, previewPlan } from "../../client/plans.js";
import { readUpload } from "../../formats/read-migrations.js";
import { changeOf, EMPTY_DRAFT } from "./draft.js";
import { placeError } from "./use-submit.js";

/** The files that a plan and a dry run of an uploaded R__views.sql get. */
async function filesSent(typedVersion: string) {
  const sent = { plan: [], preview: [] };
  const transport = createRouterTransport((router) => {
    router.service(SheetService, { batchCreateSheets: () => ({ sheets: [{ name: "sheet" }] }) });
    router.service(PlanService, {
      createPlan({ plan }) {
        sent.plan = plan.specs[0].config.value.files;
        return plan;
      },
      async *previewPlan({ files }) {
        sent.preview = files;
        yield {};
      },
    });
  });
  const client = createRollwrightClient({ url: "", transport });

  const file = { ...readUpload("R__views.sql", Buffer.from("SELECT 1;")), version: typedVersion };
  const change = changeOf({
    ...EMPTY_DRAFT,
    project: "projects/a",
    targets: "pg/*",
    files: [file],
  });
  await createPlan(client, change);
  await previewPlan(client, change);

  return sent;
}

test.each([
  ["stays repeatable", "", true],
  ["is an ordinary migration once a version is typed", "7", false],
])(
  "an uploaded repeatable file %s, in the plan and the dry run",
  async (_, version, repeatable) => {
    const files = [{ path: "R__views.sql", version, repeatable }];

    expect(await filesSent(version)).toMatchObject({ plan: files, preview: files });
  },
);

test("an error is placed by its detail, and one without a detail is shown whole", () => {
  const draft = { ...EMPTY_DRAFT, project: "projects/a" };
  const value = { field: "plan.title", description: "any words" };
  const refused = new ConnectError("other words", undefined, {}, [{ desc: RefusalSchema, value }]);
  const bare = new ConnectError("plan.title: is too long");

  expect(placeError(refused, draft)).toEqual({ title: "any words" });
  expect(placeError(bare, draft)).toEqual({ form: "plan.title: is too long" });
});
