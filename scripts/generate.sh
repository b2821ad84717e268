#!/usr/bin/env bash
# Writes the Python code of protos/ under the given folder (default: the checkout).
set -euo pipefail
cd "$(dirname "$0")/.."
out=${1:-.}
python -m grpc_tools.protoc -I protos \
  --python_out="$out" --grpc_python_out="$out" --mypy_out=quiet:"$out" --mypy_grpc_out=quiet:"$out" \
  protos/skillmix/v1/*.proto
