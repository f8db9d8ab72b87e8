import { expect, onTestFinished, test, vi } from "vitest";
import { readFolder, readUpload } from "./read-migrations.js";

const encode = (text) => new TextEncoder().encode(text);

function directoryOf(files) {
  const directory = {
    name: "migrations",
    has: (path) => path in files,
    read: (path) => files[path],
    list: () => Object.keys(files),
    parent: () => directory,
  };
  return directory;
}

test("a folder is read from memory, with no Buffer, as in a browser", () => {
  const files = {
    "1_a.sql": encode("-- migrate:up\nA;\n-- migrate:down\nB;"),
    "2_b.sql": Uint8Array.of(0xff, 0xfe, 0xe9, 0x00),
    "3_c.sql": Uint8Array.of(...encode("-- MySQL dump 10\nINSERT '"), 0xff, 0x27),
  };
  onTestFinished(() => void vi.unstubAllGlobals());

  vi.stubGlobal("Buffer", undefined);
  const migrations = readFolder(directoryOf(files), Object.keys(files));
  vi.unstubAllGlobals();

  expect(migrations.files.map(({ content }) => new TextDecoder().decode(content))).toEqual([
    "\nA;\n",
    "é",
    "-- MySQL dump 10\nINSERT X'ff'",
  ]);
});

test.each(["R__views.sql", "V1_2__a.sql", "0007_a.up.sql", "7.json"])(
  "%s is the same change as an upload and in a folder",
  (name) => {
    const content = encode("\uFEFFA;");
    const { files } = readFolder(directoryOf({ [name]: content }), [name]);

    expect([readUpload(name, content)]).toEqual(files);
  },
);
