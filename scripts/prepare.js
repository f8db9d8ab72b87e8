// What npm runs after it installs a clone, and before it packs one.
import { execSync } from "node:child_process";
import { existsSync } from "node:fs";

// npm also runs this for the first `npx rollwright` in a clone. A build would hold that command
// up, and empty dist/ under the server that it is about to call.
const isBuiltForNpx = process.env.npm_command === "exec" && existsSync("dist/cli/main.js");

if (!isBuiltForNpx) {
  execSync("node scripts/vendor-protos.js && npm run build", { stdio: "inherit" });
}
