"""Waiting for the processes that a test starts."""

import time

import psutil
import pytest


def wait_until(condition, seconds=120):
    deadline = time.monotonic() + seconds
    while not condition():
        assert time.monotonic() < deadline, "waited in vain"
        time.sleep(0.02)


class Children:
    """The processes whose ids the simulators of a test write to *.pid files."""

    def __init__(self, folder):
        self.folder = folder

    def pids(self):
        return [int(text) for path in self.folder.glob("*.pid") if (text := path.read_text().strip())]

    def wait_until_started(self, count):
        wait_until(lambda: len(self.pids()) >= count)

    def wait_until_gone(self, count):
        assert len(self.pids()) >= count
        wait_until(lambda: not any(map(_is_running, self.pids())), seconds=60)  # they would sleep for 100


def _is_running(pid):
    try:
        return psutil.Process(pid).status() != psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return False


@pytest.fixture
def children(tmp_path):
    return Children(tmp_path)
