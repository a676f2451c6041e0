#!/bin/sh
# Run the demo with the given Python in a scratch folder, then verify and list what it made.
set -eu
python=$PWD/$1
scratch=$(mktemp -d)
trap 'rm -rf "$scratch"' EXIT
cd "$scratch"
unset PREFECT_API_URL TRIALSEAL_TSA_URL PYTHONDONTWRITEBYTECODE
export TRIALSEAL_KEY="$scratch/key.pem" PREFECT_HOME="$scratch/prefect"

"$python" -m trialseal demo --store records
for first_entry in records/*/0001-*; do
    "$python" -m trialseal verify "$(basename "$(dirname "$first_entry")")" --store records
done
"$python" -m trialseal publish --out register --store records --json | grep '"problems": {}'
