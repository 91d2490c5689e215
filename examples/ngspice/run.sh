#!/bin/sh
# Start it from an empty folder. Its arguments go to `asktell init`.
set -eu
here=$(dirname "$0")

[ -e filter.db ] || asktell init filter.db --config "$here/study.toml" "$@"
asktell run filter.db --timeout 60 --template "$here/filter.cir" -- ngspice -b filter.cir
