#!/usr/bin/env bash
# Generates the Python stubs from the .proto files, and runs the example against the demo.
# Needs grpcio and grpcio-tools. POINTSMAN names the binary.
set -euo pipefail
cd "$(dirname "$0")/.."

pointsman=${POINTSMAN:-target/release/pointsman}
work=$(mktemp -d)
demo=
finish() {
    if [[ -n $demo ]] && kill "$demo" 2>/dev/null; then wait "$demo" || true; fi
    rm -rf "$work"
}
trap finish EXIT

python3 -m grpc_tools.protoc -I proto --python_out="$work" --pyi_out="$work" --grpc_python_out="$work" \
    proto/pointsman/v1/*.proto

touch "$work/demo.jsonl"
"$pointsman" demo --http 127.0.0.1:0 --grpc 127.0.0.1:0 --broker 127.0.0.1:0 --json >"$work/demo.jsonl" &
demo=$!
# Its first line gives the ports that it was given.
until read -r addresses <"$work/demo.jsonl"; do
    if ! kill -0 "$demo" 2>/dev/null || ((SECONDS > 60)); then
        echo "the demo did not start" >&2
        exit 1
    fi
    sleep 0.1
done
grpc=$(python3 -c 'import json, sys; print(json.loads(sys.argv[1])["grpc"])' "$addresses")

PYTHONPATH=$work timeout 90 python3 examples/accept_best_plan.py "$grpc"

state=$("$pointsman" state --grpc "$grpc" --json)
if [[ $state != *"Python example"* ]]; then
    echo "the daemon does not follow the example's decision" >&2
    exit 1
fi
