#!/bin/sh
# For a scheduler: builds study.yml from POLICY_DATABASE, and publishes to BI_DATABASE only if the build passed.
# The argument is the folder for the warehouse and for build.json. The exit code is that of the step that failed.
set -eu
folder=${1:?Give a folder for the warehouse.}
mkdir -p "$folder"

fairterm build "$(dirname "$0")/study.yml" --warehouse "$folder/prices.duckdb" --json > "$folder/build.json"
fairterm export "$folder/prices.duckdb" --database BI_DATABASE --schema pricing
