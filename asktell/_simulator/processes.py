"""Child processes that end with everything they started: on a timeout, on request, or when we die."""

import atexit
import contextlib
import errno
import os
import signal
import subprocess
import sys
import threading
import time
from collections.abc import Mapping, Sequence

from asktell._simulator import watchdog

_TERMINATED = (-signal.SIGTERM, 128 + signal.SIGTERM)

_lock = threading.Lock()
_running: dict[subprocess.Popen[bytes], str] = {}  # process -> the job that it belongs to
_stopped: set[str] = set()
_watchdog: subprocess.Popen[bytes] | None = None


class StoppedError(Exception):
    """The job was stopped, so the process's exit says nothing about its input."""


def run_process(
    argv: Sequence[str],
    *,
    job: str,
    cwd: str | None,
    env: Mapping[str, str],
    stdout: int,
    stderr: int,
    timeout: float | None,
) -> int | None:
    """Run `argv` in a process group of its own. Returns its exit status, or None if it ran out of time."""
    with _lock:
        if job in _stopped:
            raise StoppedError
        tag = os.urandom(8).hex()
        _report(f"starting {tag}")
        try:
            process = subprocess.Popen(
                argv,
                cwd=cwd,
                env={**env, watchdog.TAG_VARIABLE: tag},
                stdin=subprocess.DEVNULL,
                stdout=stdout,
                stderr=stderr,
                start_new_session=True,
            )
        except OSError as error:
            _report("starting")  # withdraws the tag
            problem = f"cannot start {argv[0]}: {error.strerror}{_hint(argv[0], error)}"
            raise OSError(error.errno, problem) from None
        _running[process] = job
        _report(f"started {process.pid}")
    expired = threading.Event()

    def expire() -> None:
        expired.set()
        _end([process])

    # A timer, because wait(timeout) polls and would leave the worker idle for up to 50 ms.
    timer = threading.Timer(timeout or 0, expire)
    try:
        if timeout:
            timer.start()
        status = process.wait()
        timer.cancel()
        if status in _TERMINATED and not expired.is_set() and job not in _stopped:
            time.sleep(0.5)  # a batch system signals all of a job's processes at once; ours may be on its way
        # A program may catch SIGTERM, print what it has so far and exit with 0: that is no result.
        timed_out, stopped = expired.is_set(), job in _stopped
    finally:
        timer.cancel()
        if expired.is_set():
            timer.join()
        else:
            _end([process])  # whatever it left running in the background
        with _lock:
            del _running[process]
            _report(f"ended {process.pid}")
    if stopped:
        raise StoppedError
    return None if timed_out else status


def stop_job(job: str) -> None:
    """End this process's children that belong to `job`, and start no more of them."""
    with _lock:
        _stopped.add(job)
        processes = [process for process, owner in _running.items() if owner == job]
    _end(processes)


def _hint(program: str, error: OSError) -> str:
    if error.errno == errno.EACCES:
        return " (is it executable? chmod +x)"
    if error.errno == errno.ENOEXEC or (os.path.dirname(program) and os.path.isfile(program)):
        return " (a script needs a first line like #!/bin/sh, with a Unix line end)"
    if os.path.isfile(program):
        return f" (write ./{program})"
    return " (no shell is involved: give each argument on its own, or use sh -c)" if " " in program else ""


def _end(processes: list[subprocess.Popen[bytes]]) -> None:
    if sys.platform == "win32":
        for process in processes:
            if process.poll() is None:
                subprocess.run(["taskkill", "/F", "/T", "/PID", str(process.pid)], capture_output=True)
        return
    deadline = time.monotonic() + watchdog.GRACE
    alive = [process for process in processes if _signal(process, signal.SIGTERM)]
    while alive and time.monotonic() < deadline:
        time.sleep(0.01)
        alive = [process for process in alive if _signal(process, 0)]
    for process in alive:
        _signal(process, signal.SIGKILL)


def _signal(process: subprocess.Popen[bytes], number: int) -> bool:
    try:
        os.killpg(process.pid, number)
    except (ProcessLookupError, PermissionError):
        return False
    return True


def _report(event: str) -> None:
    """Send a line to the watchdog, which the first call starts."""
    global _watchdog
    if sys.platform == "win32":
        return
    if _watchdog is None:
        _watchdog = subprocess.Popen(
            [sys.executable, "-I", "-S", watchdog.__file__, *map(str, sys.path)],
            stdin=subprocess.PIPE,
            stdout=subprocess.DEVNULL,
            stderr=subprocess.DEVNULL,
            bufsize=0,
            start_new_session=True,
        )
        atexit.register(_watchdog.communicate)
    if _watchdog.stdin and not _watchdog.stdin.closed:
        with contextlib.suppress(BrokenPipeError):  # losing the watchdog must not cost an evaluation
            _watchdog.stdin.write(f"{event}\n".encode())
