#!/usr/bin/env bash
# Everything that CI asks of the source, short of the tests. Run it as `npm run check`.
set -euo pipefail

run() {
  echo "$*"
  "$@"
}

run biome ci --colors=off --error-on-warnings
run tsc --noEmit
run tsc --project console
run buf lint
run buf breaking proto --against test/releases/format-1/contract.binpb
run buf format --diff --exit-code

echo "generated code is current"
fresh=$(mktemp -d)
trap 'rm -rf "$fresh"' EXIT
buf generate --output "$fresh"
diff -r gen "$fresh/gen" || { echo "gen/ is stale: run npm run generate"; exit 1; }

run node scripts/check-imports.js
run knip --no-progress
