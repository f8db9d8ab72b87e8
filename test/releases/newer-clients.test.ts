// This build's server, met by the clients and replicas of a later release.
import { readFileSync } from "node:fs";
import { join } from "node:path";
import { create, createFileRegistry, fromBinary } from "@bufbuild/protobuf";
import { FileDescriptorSetSchema } from "@bufbuild/protobuf/wkt";
import { expect, test } from "vitest";
import { guardTransport } from "../../client/index.js";
import { FORMAT, featuresKnownIn, featuresUsedBy, partsOf } from "../../formats/features.js";
import { startFleet } from "../support/fleet.js";
import { query } from "../support/postgres.js";
import { startTestServer } from "../support/server.js";
import { newerContract, newerPlan, plainTransport, refusalIn } from "./newer-contract.js";
import { RELEASE, RELEASED_FILES } from "./release.js";

const newer = newerContract(FORMAT + 1);
const SHEET = `projects/default/sheets/${"0".repeat(64)}`;
const ROLLOUT = "projects/default/plans/1/rollout";

test("every addition to a released request says since which format it is known", () => {
  const bytes = readFileSync(join(RELEASED_FILES, "contract.binpb"));
  const released = createFileRegistry(fromBinary(FileDescriptorSetSchema, bytes));
  const nameOf = (part) => `${part.parent.typeName}.${part.name}`;

  function unmarkedIn(schema) {
    const before = released.getMessage(schema.typeName);
    const old = new Set(partsOf(before).map(nameOf));
    const marked = featuresKnownIn(schema).filter((each) => each.sinceFormat > RELEASE.format);

    // What is inside a new message or enum is covered by the field that leads to it.
    return partsOf(schema)
      .filter((part) =>
        partsOf(before).some(({ parent }) => parent.typeName === part.parent.typeName),
      )
      .map(nameOf)
      .filter((name) => !old.has(name) && !marked.some((feature) => feature.name === name));
  }

  const modules = Object.values(
    import.meta.glob("../../gen/rollwright/v1/*_pb.ts", { eager: true }),
  );
  const requests = modules
    .flatMap((module) => Object.values(module).filter((each) => each.kind === "service"))
    .flatMap((service) => service.methods.map((method) => method.input))
    .filter((schema) => released.getMessage(schema.typeName));

  expect(requests.length).toBeGreaterThan(50);
  expect(requests.flatMap(unmarkedIn)).toEqual([]);
  expect(
    unmarkedIn(newerContract(0).registry.getMessage("rollwright.v1.CreatePlanRequest")),
  ).toEqual(["rollwright.v1.Plan.File.rehearse"]);
});

test("a plan needs the features that it sets, and not those left at their default", () => {
  const schema = newer.registry.getMessage("rollwright.v1.Plan");
  const used = (rehearse) =>
    featuresUsedBy(schema, create(schema, newerPlan(SHEET, rehearse).plan));
  const feature = { name: "rollwright.v1.Plan.File.rehearse", sinceFormat: FORMAT + 1 };

  expect(used(true)).toEqual([feature]);
  expect(used(false)).toEqual([]);
  expect(featuresKnownIn(schema)).toContainEqual(feature);
});

test.each([
  ["binary", true],
  ["JSON", false],
])("in %s, a field or a value that the server does not know is refused", async (_, isBinary) => {
  const server = await startTestServer();
  const { plans, rollouts } = newer.connect(plainTransport(server, isBinary));
  const watch = rollouts.watchRollout({ name: ROLLOUT, rehearse: true })[Symbol.asyncIterator]();

  const refusals = await Promise.all([
    refusalIn(plans.createPlan(newerPlan(SHEET))),
    refusalIn(rollouts.batchRunTasks({ parent: ROLLOUT, rehearse: true })),
    refusalIn(rollouts.batchRunTasks({ parent: ROLLOUT, resolution: 90 })),
    refusalIn(watch.next()),
  ]);

  // Binary carries no name for the field, so the refusal points at the message that holds it.
  const file = "plan.specs[0].change_database_config.files[0]";
  const fields = isBinary
    ? [file, "", "resolution", ""]
    : [`${file}.rehearse`, "rehearse", "resolution", "rehearse"];
  expect(refusals).toMatchObject(fields.map((field) => ({ reason: "UNKNOWN_FIELD", field })));
});

test("a later client does not send a new option here, and says to upgrade the server", async () => {
  const sent = [];
  const transport = guardTransport(plainTransport(await startTestServer(), true, sent));
  const { plans, rollouts } = newer.connect(transport);
  const watch = rollouts.watchRollout({ name: ROLLOUT, rehearse: true })[Symbol.asyncIterator]();

  expect(await refusalIn(plans.createPlan(newerPlan(SHEET)))).toMatchObject({
    reason: "SERVER_TOO_OLD",
    description: expect.stringMatching(
      /does not know Plan.File.rehearse\..* Upgrade every replica/,
    ),
  });
  expect(await refusalIn(watch.next())).toMatchObject({ reason: "SERVER_TOO_OLD" });
  expect(
    await refusalIn(rollouts.batchRunTasks({ parent: ROLLOUT, resolution: 90 })),
  ).toMatchObject({
    description: expect.stringContaining("BatchRunTasksRequest.Resolution.ASK_LATER"),
  });
  expect(sent).toEqual(Array(3).fill("GetServerInfo"));

  await plans.listPlans({ parent: "projects/default" });
  expect(sent.slice(3)).toEqual(["ListPlans"]);
});

test("a plan that a later replica stored is shown here, but not checked or rolled out", async () => {
  const { server, client, plan } = await startFleet();
  await plan({ 1: "select 1" });
  await query(
    server.database,
    `insert into plan (project_id, title, specs, checksums, creator, required_features)
     select project_id, 'later', jsonb_set(specs, '{0,rehearse}', 'true'), checksums, creator, '{new}'
     from plan`,
  );
  const name = "projects/default/plans/2";

  expect(await client.plans.getPlan({ name })).toMatchObject({ title: "later" });
  for (const call of [
    () => client.rollouts.createRollout({ parent: name }),
    () => client.plans.checkPlan({ name }),
  ]) {
    expect(await refusalIn(call())).toMatchObject({
      reason: "SERVER_TOO_OLD",
      description: expect.stringContaining(`${name} uses new, which this replica does not know`),
    });
  }
});
