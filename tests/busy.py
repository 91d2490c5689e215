"""Run a command beside one spinning process for each core: python -m tests.busy COMMAND..."""

import multiprocessing
import os
import subprocess
import sys
import time

MAX_SECONDS = 2 * 3600


def spin():
    """Ends with its parent, even if that is killed."""
    deadline = time.monotonic() + MAX_SECONDS
    while multiprocessing.parent_process().is_alive() and time.monotonic() < deadline:
        sum(range(1_000_000))


if __name__ == "__main__":
    for _ in range(os.cpu_count()):
        multiprocessing.get_context("spawn").Process(target=spin, daemon=True).start()
    sys.exit(subprocess.call(sys.argv[1:]))
