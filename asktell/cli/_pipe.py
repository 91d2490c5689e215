"""`pipe`: a JSON request on each line of standard input, a JSON reply on each line of standard output."""

import contextlib
import sys
from collections.abc import Iterator
from typing import BinaryIO

import click

from asktell._service import requests
from asktell._service.protocol import Responder, refusal
from asktell.cli._options import study_argument
from asktell.study import Study


@click.command()
@study_argument
@click.option(
    "--release-on-exit", is_flag=True, help="Hand out this pipe's untold points again when it ends or dies."
)
def pipe(path: str, release_on_exit: bool) -> None:
    """Serve a program that owns the loop, in JSON lines.

    Each request gets one reply. A bad one gets {"ok": false, "error": "..."} and changes nothing. The
    operations are ask, tell, fail, release, reclaim, observe, retry, forget, enqueue, edit, status and quit.

    \b
    Example:
      > {"op": "ask", "n": 1}
      < {"ok": true, "done": false, "points": [{"id": 0, "x": [1.5], "params": {"x": 1.5}}]}
      > {"op": "tell", "id": 0, "value": 2.25}
      < {"ok": true, "done": false}
    """
    with Study.open(path) as study, study.working() if release_on_exit else contextlib.nullcontext():
        responder = Responder(study)
        for line in _lines(sys.stdin.buffer):
            request = {}
            try:
                request = requests.read_request(line, served=False)
                reply = responder.answer(request)
            except (ValueError, OSError, MemoryError) as error:
                reply = refusal(error)
            sys.stdout.write(reply + "\n")
            sys.stdout.flush()
            if request.get("op") == "quit":
                break


def _lines(stream: BinaryIO) -> Iterator[bytes]:
    limit = requests.MAX_BYTES
    while line := stream.readline(limit + 1):
        rest = line
        while len(rest) > limit and not rest.endswith(b"\n"):
            rest = stream.readline(limit + 1)
        if line.strip():
            yield line
