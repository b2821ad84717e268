#!/usr/bin/env bash
# Installs the committed project outside the checkout, from a wheel and from a git URL, and solves an example.
set -euo pipefail
root=$(cd "$(dirname "$0")/.." && pwd)
uv="$root/.tools/bin/uv --quiet --native-tls"
scratch=$(mktemp -d)
trap 'rm -rf "$scratch"' EXIT
cd "$scratch"
$uv build --wheel --out-dir . "$root"
for source in skillmix-*.whl "git+file://$root"; do
  rm -rf environment
  $uv venv --python "$root/.venv/bin/python" environment
  $uv pip install --python environment/bin/python "$source"
  environment/bin/skillmix example paper-targets-1 >problem.yaml
  environment/bin/skillmix solve problem.yaml --report plan.html | grep "Cost: 125"
  environment/bin/python -c 'import skillmix_client as s
with s.local() as client: assert not list(client.list_jobs())'
done
