#!/usr/bin/env bash
# Checks the module and builds target/example from Debian's packages, without downloading modules: .ci/run lists them.
set -euo pipefail
cd "$(dirname "$0")"

test -z "$(gofmt -l .)" || { gofmt -d . >&2; exit 1; }
target=$PWD/target
workspace=$(mktemp -d)
trap 'rm -rf "$workspace"' EXIT
module=$workspace/src/$(go list -m)
mkdir -p "$module"
cp -r ./*.go example skillmixv1 "$module"
cd "$module"
export GO111MODULE=off GOPATH=$workspace:/usr/share/gocode
go vet ./...
go test ./...
go build -o "$target/example" ./example
