#!/bin/sh
# The shell owns the loop. Each ask and each tell is a process, so they may also be days or machines apart.
set -eu
here=$(dirname "$0")

cc -O2 -o simulate "$here/simulate.c" -lm
[ -e loop.db ] || asktell init loop.db --config "$here/study.toml" "$@"

while point=$(asktell ask loop.db --format plain); do
    set -- $point # the id, kp, ki and kd
    id=$1
    if result=$(./simulate "$2" "$3" "$4" 2>&1); then
        asktell tell loop.db "$id" $result # two words: the objective and the constraint
    else
        asktell tell loop.db "$id" --failed --message "$result"
    fi
done
asktell status loop.db
