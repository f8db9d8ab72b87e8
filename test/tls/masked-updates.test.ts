import { create } from "@bufbuild/protobuf";
import { Code } from "@connectrpc/connect";
import fc from "fast-check";
import { expect, test } from "vitest";
import {
  type DataSource,
  DataSource_Type,
  DataSourceSchema,
} from "../../gen/rollwright/v1/instance_pb.js";
import { SLOTS } from "../../runner/tls-material.js";
import { mergeDataSource } from "../../server/instances/data-sources.js";
import { createAuthority } from "../support/certificates.js";

const authority = await createAuthority();
const { cert, key } = await authority.issue("client");

const filePath = fc.constantFrom("", "", "", "/one", "/two", "relative");
const inline = (pem: string) => fc.constantFrom("", "", "", pem, `# note\n${pem}`, "junk");
const names = Object.values(SLOTS).flatMap(({ name }) => [name, `${name}_path`]);

const update = fc.record({
  paths: fc.subarray([...names, "use_ssl", "username"]),
  values: fc.record({
    useSsl: fc.constantFrom(true, true, true, false),
    sslCa: inline(authority.cert),
    sslCert: inline(cert),
    sslKey: inline(key),
    sslCaPath: filePath,
    sslCertPath: filePath,
    sslKeyPath: filePath,
  }),
});

function tryMerge(current: DataSource, values: object, mask: Set<string>) {
  const requested = create(DataSourceSchema, values);

  try {
    return mergeDataSource(
      "source",
      requested,
      { hosted: false, directories: [] },
      { current, mask },
    );
  } catch (error) {
    expect(error).toMatchObject({ code: Code.InvalidArgument });
    return undefined;
  }
}

test("after any masked updates no slot has two sources, and no unmasked slot has changed", () => {
  let accepted = 0;

  fc.assert(
    fc.property(fc.array(update, { minLength: 5, maxLength: 15 }), (updates) => {
      const slots = { useSsl: true, sslCa: authority.cert, sslCert: cert, sslKeyPath: "/key" };
      let current = create(DataSourceSchema, { type: DataSource_Type.ADMIN, host: "db", ...slots });

      for (const { paths, values } of updates) {
        const merged = tryMerge(current, values, new Set(paths));
        if (!merged) continue;

        for (const slot of Object.values(SLOTS)) {
          const sourcesOf = (source: DataSource) => [source[slot.inline], source[slot.path]];
          const masked = paths.includes(slot.name) || paths.includes(`${slot.name}_path`);

          expect(sourcesOf(merged)).toContain("");
          if (!merged.useSsl) expect(sourcesOf(merged)).toEqual(["", ""]);
          else if (!masked) expect(sourcesOf(merged)).toEqual(sourcesOf(current));
        }

        if (merged.useSsl) accepted++;
        current = merged;
      }
    }),
    { seed: 3, numRuns: 200 },
  );

  expect(accepted).toBeGreaterThan(300);
});
