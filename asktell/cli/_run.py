"""`run`: keep a number of copies of the user's program busy until the study is finished."""

import codecs
import contextlib
import re
import signal
import sys
from collections.abc import Iterator
from typing import Any

import click

from asktell._driving.failures import GIVE_UP_AFTER
from asktell._driving.stopping import StoppingCriteria
from asktell._simulator.command import Command
from asktell._simulator.inputs import Attachment, Template
from asktell.cli._inspect import describe
from asktell.cli._options import Duration, note, study_argument
from asktell.cli._run_loop import Runner
from asktell.study import Study
from asktell.study._address import is_url


class _Signalled(BaseException):
    pass


def _exit_statuses(ctx: click.Context, param: click.Parameter, texts: tuple[str, ...]) -> frozenset[int]:
    words = [word.strip() for text in texts for word in text.split(",")]
    if not all(re.fullmatch(r"[0-9]{1,10}", word) for word in words):
        raise click.BadParameter(f"{','.join(texts)!r} is not a list of exit statuses like 1,2")
    return frozenset(map(int, words))


def _encoding(ctx: click.Context, param: click.Parameter, name: str | None) -> str | None:
    try:
        "a".encode(name or "utf-8")
    except (LookupError, ValueError):
        raise click.BadParameter(f"unknown encoding {name!r}") from None
    return name and codecs.lookup(name).name


@click.command()
@study_argument
@click.argument("argv", nargs=-1, required=True, metavar="-- PROGRAM [ARGUMENT]...", type=click.UNPROCESSED)
@click.option(
    "-j", "--jobs", type=click.IntRange(1), help="Evaluations at once. [default: 1, or all of a cluster]"
)
@click.option(
    "--timeout", type=Duration(), help="Fail an evaluation that takes longer, such as 90, 15m or 2h."
)
@click.option(
    "--retries", type=click.IntRange(0), default=0, help="Try a failed evaluation this often again."
)
@click.option(
    "--accept-exit",
    "accepted",
    multiple=True,
    metavar="CODES",
    callback=_exit_statuses,
    help="Exit statuses besides 0 that give a result, such as 1,2.",
)
@click.option(
    "--template",
    "templates",
    multiple=True,
    metavar="FILE[:NAME]",
    help="Fill in this file, and put it in a fresh directory for each evaluation.",
)
@click.option(
    "--copy",
    "copies",
    multiple=True,
    metavar="PATH[:NAME]",
    help="Copy this file or folder into each directory.",
)
@click.option(
    "--link", "links", multiple=True, metavar="PATH[:NAME]", help="Link to it instead; for what is only read."
)
@click.option("--pattern", "patterns", multiple=True, metavar="REGEX", help="Its groups capture the result.")
@click.option("--result-file", metavar="NAME", help="Read the result from this file of the fresh directory.")
@click.option(
    "--encoding",
    metavar="NAME",
    callback=_encoding,
    help="Of templates and output, if not Unicode; such as cp1252.",
)
@click.option("--workdir", metavar="FOLDER", help="Where fresh directories go. [default: STUDY.runs]")
@click.option(
    "--keep",
    type=click.Choice(["failed", "all", "none"]),
    help="Which fresh directories stay. [default: failed]",
)
@click.option(
    "-n", "--evaluations", "limit", type=click.IntRange(1), help="Stop after this many evaluations."
)
@click.option(
    "--max-time", type=Duration(), help="Start nothing after this wall time; what is running finishes."
)
@click.option(
    "--stagnation", type=click.IntRange(1), help="Stop once this many results in a row bring no improvement."
)
@click.option(
    "--tolerance",
    type=float,
    default=0.0,
    help="The improvement up to which --stagnation sees none. [default: 0]",
)
@click.option(
    "--give-up-after",
    type=click.IntRange(0),
    default=GIVE_UP_AFTER,
    help="Stop if this many fail before any succeeds; later, check for an outage. 0 does neither. "
    f"[default: {GIVE_UP_AFTER}]",
)
@click.option(
    "--outage-wait",
    type=Duration(),
    help="How long to sit out an outage. [default: as long as the run has lasted, from 30s to 1h]",
)
@click.option("--scheduler", metavar="ADDRESS", help="Run the program on the workers of this Dask scheduler.")
@click.option("-q", "--quiet", is_flag=True, help="Show no progress.")
def run(
    path: str,
    argv: tuple[str, ...],
    jobs: int | None,
    templates: tuple[str, ...],
    copies: tuple[str, ...],
    links: tuple[str, ...],
    patterns: tuple[str, ...],
    workdir: str | None,
    keep: str | None,
    limit: int | None,
    max_time: float | None,
    stagnation: int | None,
    tolerance: float,
    give_up_after: int,
    outage_wait: float | None,
    scheduler: str | None,
    quiet: bool,
    **settings: Any,
) -> None:
    """Evaluate points with a program until the study is finished.

    {name} in an argument or a template stands for a parameter, {name:10w} for as many of its digits as fit in 10
    characters, {id} for the point's id and {slot} for the worker's number, from 0. No shell is involved. The
    result is the last line of output (the objectives and then the constraints), or named outputs: JSON,
    name = value lines or a table of one row. After Ctrl-C or a crash, the same command goes on where it stopped.

    \b
    Examples:
      asktell run s.db -j 4 --timeout 60 -- ./sim {x} {lr}
      asktell run s.db --pattern 'loss is (\\S+)' --max-time 8h -- python train.py --lr={lr} --gpu={slot}
      asktell run s.db --template deck.tpl:deck.in --link mesh --result-file drag.txt -- ./solver deck.in
    """
    limits = StoppingCriteria.check(max_time, stagnation, tolerance)
    if not workdir and (templates or copies or links or keep or settings["result_file"]):
        workdir = f"{'study' if is_url(path) else path}.runs"
    with Study.open(path) as study:
        command = Command(
            argv,
            study.space,
            templates=[Template.read(text, settings["encoding"]) for text in templates],
            attachments=[Attachment.read(text, False) for text in copies]
            + [Attachment.read(text, True) for text in links],
            workdir=workdir,
            keep=keep or "failed",
            **settings,
        )
        criteria = StoppingCriteria(study, *limits)
        runner = Runner(study, command, patterns, criteria, limit, give_up_after, outage_wait, quiet)
        if study.budget is None and study.target is None and limit is None and not criteria.active:
            note("The study has no budget: this runs until it is interrupted.")
        try:
            with _signals_raise(runner), study.working():
                runner.run(jobs, scheduler)
        except _Signalled as stop:
            note("Interrupted. Every finished result is saved, and the same command goes on from here.")
            sys.exit(128 + stop.args[0])
        runner.conclude()
        click.echo(describe(study))


@contextlib.contextmanager
def _signals_raise(runner: Runner) -> Iterator[None]:
    def interrupt(number: int, frame: object) -> None:
        runner.interrupted = True
        raise _Signalled(number)

    numbers = [signal.SIGINT, signal.SIGTERM]
    if sys.platform != "win32" and signal.getsignal(signal.SIGHUP) != signal.SIG_IGN:  # not under nohup
        numbers.append(signal.SIGHUP)
    previous = {number: signal.signal(number, interrupt) for number in numbers}
    try:
        yield
    finally:
        for number, handler in previous.items():
            signal.signal(number, handler)
