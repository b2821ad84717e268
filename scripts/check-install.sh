#!/usr/bin/env bash
# Installs the committed project outside the checkout, from a wheel and from a git URL, and solves an example.
# Then does the same with the light client.
set -euo pipefail
root=$(cd "$(dirname "$0")/.." && pwd)
uv="$root/.tools/bin/uv --quiet --native-tls"
scratch=$(mktemp -d)
trap 'jobs -p | xargs -r kill; wait; rm -rf "$scratch"' EXIT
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

# The page has its templates, styles and scripts.
environment/bin/python - <<'PYTHON'
import subprocess, urllib.request

command = ["environment/bin/skillmix", "web", "--no-browser", "--work", "work"]
with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as page:
    try:
        link, opener = page.stdout.readline().strip(), urllib.request.build_opener(urllib.request.ProxyHandler({}))
        for path in ("", "static/page.js", "static/page.css", "static/report.css"):
            assert opener.open(link + path).read()
    finally:
        page.terminate()
PYTHON

# The client alone: small, and enough to have a full installation's services solve a problem.
$uv venv --python "$root/.venv/bin/python" light
$uv pip install --compile-bytecode --python light/bin/python "git+file://$root#subdirectory=clients/python"
$uv build --out-dir light-built "$root/clients/python"  # the wheel is built from the source distribution
light/bin/python -m zipfile --list light-built/*.whl | grep skillmix/v1/model_pb2.pyi
megabytes=$(du -sm light | cut -f1)
echo "The light client takes $megabytes MB"
test "$megabytes" -lt 80
environment/bin/skillmix-sim --listen "unix:$scratch/sim" --log-level error &
environment/bin/skillmix-opt --listen "unix:$scratch/opt" --simulators "unix:$scratch/sim" \
  --database "sqlite:///$scratch/jobs.db" --log-level error &
light/bin/python - "$scratch" <<'PYTHON'
import os, sys, time
import skillmix_client as s

for _ in range(1200):
    if not os.path.exists(f"{sys.argv[1]}/opt"):
        time.sleep(0.1)
with s.Client(f"unix:{sys.argv[1]}/opt") as client:
    *_, job = client.watch_job(client.create_job(s.load_problem("problem.yaml")).id)
assert job.plan.cost == 125
try:
    with s.local():
        sys.exit("local() started without the services")
except ModuleNotFoundError as error:
    assert "full skillmix package" in str(error)
PYTHON
