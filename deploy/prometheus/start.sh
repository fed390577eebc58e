#!/bin/sh
# Usage: start.sh PROGRAM [FLAG]...
# Starts Prometheus so that it sends BALLOT_MONITOR_TOKEN, without which it would see no private poll. It reads
# no variables by itself, and the token should not be committed.
set -eu
: "${BALLOT_MONITOR_TOKEN:?set it to the token of the monitors}"

here=$(cd "$(dirname "$0")" && pwd)
folder=$(mktemp -d)
printf %s "$BALLOT_MONITOR_TOKEN" >"$folder/token"
sed 's/credentials: token.invalid/credentials_file: token/' "$here/prometheus.yml" >"$folder/prometheus.yml"
ln -s "$here/alerts.yml" "$folder/alerts.yml"

exec "$@" --config.file="$folder/prometheus.yml"
