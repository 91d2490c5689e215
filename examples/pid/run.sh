#!/bin/sh
# asktell starts the simulator, two at a time. Stop it whenever you like: the next start goes on.
set -eu
here=$(dirname "$0")

cc -O2 -o simulate "$here/simulate.c" -lm
[ -e run.db ] || asktell init run.db --config "$here/study.toml" "$@"
asktell run run.db -j 2 -- ./simulate '{kp}' '{ki}' '{kd}'
asktell status run.db
