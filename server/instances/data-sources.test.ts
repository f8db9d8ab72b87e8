import { clone, create, toJsonString } from "@bufbuild/protobuf";
import fc from "fast-check";
import { expect, test } from "vitest";
import { FieldBehavior } from "../../gen/google/api/field_behavior_pb.js";
import { DataSource_Type, DataSourceSchema } from "../../gen/rollwright/v1/instance_pb.js";
import {
  fromDataSourceRow,
  hasBehavior,
  toDataSourceRow,
} from "../../store/instances/data-sources.js";
import { createSealer } from "../../store/sealing.js";
import { mergeDataSource } from "./data-sources.js";

const TLS_FILES = { hosted: false, directories: [] };
const UPDATABLE = ["username", "password", "host", "port", "database"];

const dataSource = fc
  .record({
    id: fc.constantFrom("one", "two"),
    type: fc.constantFrom(DataSource_Type.ADMIN, DataSource_Type.READ_ONLY),
    username: fc.string(),
    password: fc.string({ unit: "grapheme" }),
    host: fc.constantFrom("db.example", "127.0.0.1", "::1", "/run/postgresql"),
    port: fc.nat(65535),
    database: fc.string(),
    hasPassword: fc.boolean(),
  })
  .map((values) => create(DataSourceSchema, values));

function admin(values: object) {
  return create(DataSourceSchema, { type: DataSource_Type.ADMIN, host: "localhost", ...values });
}

test("a mask changes what it names, nothing else, and neither input", () => {
  fc.assert(
    fc.property(dataSource, dataSource, fc.subarray(UPDATABLE), (current, requested, paths) => {
      const inputs = [current, requested].map((source) => clone(DataSourceSchema, source));
      const named = Object.entries(requested).filter(([name]) => paths.includes(name));

      const merged = mergeDataSource("source", requested, TLS_FILES, {
        current,
        mask: new Set(paths),
      });

      expect(merged).toEqual({ ...current, ...Object.fromEntries(named) });
      expect([current, requested]).toEqual(inputs);
    }),
    { seed: 7, numRuns: 500 },
  );
});

test("a create takes every field but those that are output only", () => {
  fc.assert(
    fc.property(dataSource, (requested) => {
      expect(mergeDataSource("source", requested, TLS_FILES)).toEqual({
        ...requested,
        hasPassword: false,
      });
    }),
    { seed: 8 },
  );
});

test("ids follow the type, and a host loses its spaces and brackets", () => {
  expect(mergeDataSource("source", admin({ host: " [::1] " }), TLS_FILES)).toMatchObject({
    id: "admin",
    host: "::1",
  });
  expect(mergeDataSource("source", admin({ type: DataSource_Type.READ_ONLY }), TLS_FILES).id).toBe(
    "read-only",
  );
});

test.each([
  [{ type: DataSource_Type.TYPE_UNSPECIFIED }, "source.type: must be ADMIN or READ_ONLY"],
  [{ id: "No Id" }, "source.id:"],
  [{ host: "" }, "source.host: must be a host name"],
  [{ host: "localhost:5432" }, "source.host: must be a host name"],
  [{ host: "postgres://me:hunter2@localhost/app" }, "source.host: must be a host name"],
  [{ tlsServerName: "db:5432" }, "source.tls_server_name: must be a host name"],
  [{ password: "hunter2\0" }, "source.password: must be Unicode text without NUL"],
  [{ username: "\ud800" }, "source.username: must be Unicode text without NUL"],
])("%j is refused, and no password is repeated", (values, message) => {
  expect(() => mergeDataSource("source", admin(values), TLS_FILES)).toThrow(message);
  expect(() => mergeDataSource("source", admin(values), TLS_FILES)).not.toThrow("hunter2");
});

test("every INPUT_ONLY field is sealed, has a flag, and opens only in its own row", () => {
  const sealer = createSealer("a key for this test");
  const secretFields = DataSourceSchema.fields.filter((f) =>
    hasBehavior(f, FieldBehavior.INPUT_ONLY),
  );
  expect(secretFields).not.toEqual([]);

  for (const field of secretFields) {
    const source = admin({ id: "admin", [field.localName]: "hunter2" });
    const row = toDataSourceRow(sealer, "pg", source);

    expect(row.secrets.includes("hunter2")).toBe(false);
    expect(JSON.stringify(row.settings)).not.toContain("hunter2");
    expect(
      toJsonString(DataSourceSchema, fromDataSourceRow(row, undefined), {
        useProtoFieldName: true,
      }),
    ).toContain(`"has_${field.name}":true`);
    expect(fromDataSourceRow(row, sealer)).toEqual(source);
    expect(() => fromDataSourceRow({ ...row, instanceId: "other" }, sealer)).toThrow("elsewhere");
  }
});
