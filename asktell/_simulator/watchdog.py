"""A script that outlives its parent and ends the programs that it left running. No handler runs on kill -9.

The parent reports each program on standard input: `starting TAG`, then `started PID`, then `ended PID`.
A program runs for a moment before the parent learns its pid. If the parent dies then, the program is found
by the tag in its environment. The arguments are the parent's `sys.path`.
"""

import contextlib
import os
import signal
import sys
import time

GRACE = 2.0  # seconds between SIGTERM and SIGKILL, in which mpirun and the like take down their own children
TAG_VARIABLE = "ASKTELL_PROCESS_TAG"


def _tagged_groups(tag: str) -> set[int]:
    sys.path += sys.argv[1:]
    import psutil

    groups, since = set(), psutil.Process().create_time()
    for process in psutil.process_iter():
        with contextlib.suppress(psutil.Error, OSError):
            if process.create_time() >= since and process.environ().get(TAG_VARIABLE) == tag:
                groups.add(os.getpgid(process.pid))
    return groups


def main() -> None:
    groups: set[int] = set()
    tag = ""
    for line in sys.stdin:
        event, _, value = line.strip().partition(" ")
        if event == "starting":
            tag = value
        elif event == "started":
            tag = ""
            groups.add(int(value))
        else:
            groups.discard(int(value))
    for number, pause in ((signal.SIGTERM, GRACE), (signal.SIGKILL, 0)):
        if tag:  # sought in both rounds, as the environment is set only when the child calls exec
            with contextlib.suppress(ImportError):
                groups |= _tagged_groups(tag)
        for group in groups:
            with contextlib.suppress(OSError):
                os.killpg(group, number)
        time.sleep(pause if groups or tag else 0)


if __name__ == "__main__":
    main()
