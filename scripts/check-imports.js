// Imports run one way between the top-level folders. Tests may import anything. Biome's rule
// noImportCycles finds circles between files.
import { readdirSync, readFileSync } from "node:fs";
import { dirname, join, sep } from "node:path";

/** What each folder may import besides itself: whole folders, or single modules. */
const ALLOWED = {
  cli: [
    "client",
    "formats",
    "gen",
    "server/start-server.js",
    "server/sample-fleet.js",
    "engines/registry.js",
    "runner",
  ],
  server: ["scheduler", "store", "runner", "formats", "engines/registry.js", "gen"],
  scheduler: ["store", "runner", "gen"],
  store: ["gen"],
  engines: ["runner", "formats", "gen"],
  runner: ["formats", "gen"],
  formats: ["gen"],
  client: ["formats", "gen"],
  console: ["client", "formats"],
};

/** Packages that only some folders may use, which keeps SQL where it belongs. */
const OWNERS = [
  [/^(drizzle-orm|postgres)(\/|$)/, ["store"]],
  [/^(pg|mysql2|mongodb)(\/|$)/, ["engines"]],
  [/^node:/, ["cli", "server", "scheduler", "store", "engines", "runner"]],
];

const IMPORT = /(?:^|\s)from\s+"([^"]+)";$|^import\s+"([^"]+)";$|\bimport\(\s*"([^"]+)"\s*\)/gm;

function isAllowed(folder, file, specifier) {
  if (!specifier.startsWith(".")) {
    return OWNERS.every(([name, folders]) => !name.test(specifier) || folders.includes(folder));
  }

  const path = join(dirname(file), specifier).split(sep).join("/");
  const places = [...ownPlaces(file), ...ALLOWED[folder]];

  return places.some((place) => `${path}/`.startsWith(`${place}/`));
}

/** An engine has its own folder and the kits. Only the registry may reach into every engine. */
function ownPlaces(file) {
  const [folder, subfolder] = file.split(sep);
  if (folder !== "engines" || subfolder === "registry.ts") return [folder];

  return [`engines/${subfolder}`, "engines/kits"];
}

for (const folder of Object.keys(ALLOWED)) {
  const sources = readdirSync(folder, { recursive: true }).filter(
    (name) => /\.(tsx?|js)$/.test(name) && !/\.test\.tsx?$/.test(name),
  );

  for (const file of sources.map((name) => join(folder, name))) {
    for (const match of readFileSync(file, "utf8").matchAll(IMPORT)) {
      const specifier = match[1] ?? match[2] ?? match[3];
      if (isAllowed(folder, file, specifier)) continue;

      console.error(`${file} may not import ${specifier}; see docs/architecture.md`);
      process.exitCode = 1;
    }
  }
}
