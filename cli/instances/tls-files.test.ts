import { readFileSync } from "node:fs";
import { expect, test } from "vitest";
import { placeFiles } from "./tls-files.js";

const REMOTE = { url: "https://rollwright.test", hosted: false };
const FILE_HERE = import.meta.filename;

test("a remote server is sent the files that are here, and the paths of the others", async () => {
  const placements = placeFiles(
    { sslCa: `${FILE_HERE}.absent`, sslCert: FILE_HERE },
    "auto",
    REMOTE,
  );

  expect(await Promise.all(placements.map(async (place) => (await place()).fields))).toEqual([
    { sslCaPath: `${FILE_HERE}.absent`, sslCert: readFileSync(FILE_HERE, "utf8") },
  ]);
});

test.each([
  ["absent.pem", /does not exist on this machine/],
  [import.meta.dirname, /not a regular file/],
])("a file that cannot be uploaded is refused (%#)", async (sslCa, message) => {
  await expect(placeFiles({ sslCa }, "auto", REMOTE)[0]?.()).rejects.toThrow(message);
});
