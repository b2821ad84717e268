#!/usr/bin/env bash
# Lints protos/, compares it with each release, and fails if the generated Python is stale.
set -euo pipefail
cd "$(dirname "$0")/.."
buf lint
buf format --diff --exit-code
for release in protos/released*.binpb; do
  buf breaking --against "$release"
done
fresh=$(mktemp -d)
trap 'rm -rf "$fresh"' EXIT
scripts/generate.sh "$fresh"
diff -r -x __init__.py -x __pycache__ "$fresh/skillmix/v1" skillmix/v1 || {
  echo "skillmix/v1 is stale: run make generate" >&2
  exit 1
}
