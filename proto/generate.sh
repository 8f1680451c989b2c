#!/bin/sh
# Write the Python messages and stubs into the folder $1.
set -eu
out=$1
work=$(mktemp -d)
trap 'rm -rf "$work"' EXIT
PATH="$PWD/.venv/bin:$PATH"

python -m grpc_tools.protoc -I proto --python_out="$work" --mypy_out="quiet:$work" proto/mtshare/v1/*.proto
python -m grpc_tools.protoc -I proto --grpc_python_out="$work" --mypy_grpc_out="quiet,only_sync:$work" \
    proto/mtshare/v1/*_service.proto

rm -rf "$out"
mkdir -p "$out"
echo '"""Generated from proto/ by `make protos`."""' >"$out/__init__.py"
# protoc names modules after the protos' package, but `mtshare` is the command's.
for file in "$work"/mtshare/v1/*; do
    sed -E "s/from mtshare\.v1 import/from mtshare_api.v1 import/; s/'mtshare\.v1\.([a-z_]+_pb2)'/'mtshare_api.v1.\1'/" \
        "$file" >"$out/$(basename "$file")"
done
