#!/bin/sh
# The C program owns the loop, and asktell answers its requests.
set -eu
here=$(dirname "$0")

cc -O2 -o tune "$here/tune.c" -lm
[ -e pipe.db ] || asktell init pipe.db --config "$here/study.toml" "$@"
./tune pipe.db
asktell status pipe.db
