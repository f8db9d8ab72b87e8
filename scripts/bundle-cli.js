// Replaces the compiled cli/ of a build folder with a bundle. Node spends longer finding and
// linking the hundreds of modules behind a command than most commands take to do their work.
import { chmodSync } from "node:fs";
import { join, resolve } from "node:path";
import { build } from "vite";

const root = join(import.meta.dirname, "..");
const output = resolve(process.argv[2] ?? join(root, "dist"));
const SERVER = /^(?:\.\.\/)+(server\/.*)$/;
const DRIVER = /^\.\/([\w-]+\/(?:driver|sample-databases)\.js)$/;

await build({
  root,
  configFile: false,
  logLevel: "warn",
  // libpg-query finds its WebAssembly beside itself; the other two are seldom loaded.
  ssr: { noExternal: true, external: ["libpg-query", "log-update", "picomatch"] },
  plugins: [
    {
      name: "leave-the-server-out",
      enforce: "pre",
      resolveId(source) {
        const driver = DRIVER.exec(source)?.[1];
        const path = driver ? `engines/${driver}` : SERVER.exec(source)?.[1];
        return path && { id: `../${path}`, external: "absolute" };
      },
    },
  ],
  build: {
    ssr: "cli/main.ts",
    target: "node20",
    outDir: join(output, "cli"),
    emptyOutDir: true,
    reportCompressedSize: false,
    license: { fileName: "licenses.md" },
    rolldownOptions: {
      makeAbsoluteExternalsRelative: false,
      output: { entryFileNames: "main.js", chunkFileNames: "[name]-[hash].js" },
    },
  },
});

// npm sets this only when it links the command, and its links outlive a build.
chmodSync(join(output, "cli", "main.js"), 0o755);
