#!/bin/sh
# Fits the simulator to measured.csv, and draws the fit in fit.html.
set -eu
here=$(dirname "$0")

cc -O2 -o fermenter "$here/fermenter.c"
[ -e fit.db ] || asktell init fit.db --config "$here/study.toml" "$@"
asktell run fit.db -- ./fermenter '{growth}' '{affinity}' '{yield}' '{ethanol_yield}' '{first_cells}'
asktell report fit.db
