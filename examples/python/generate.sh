#!/bin/sh
# Writes the package `tillway.v1`, with its type stubs, beside this script.
set -eu
cd "$(dirname "$0")"
python3 -m grpc_tools.protoc --proto_path=../../proto \
  --python_out=. --grpc_python_out=. --mypy_out=quiet:. --mypy_grpc_out=quiet:. \
  ../../proto/tillway/v1/*.proto
