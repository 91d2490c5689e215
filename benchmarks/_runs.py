"""Runs that are made once and kept, a file for each, and the options that name asktell's."""

import hashlib
import io
from collections.abc import Callable
from pathlib import Path
from typing import Any

import click
import numpy as np

import asktell
from asktell._base.files import write_atomically

Trace = dict[str, np.ndarray]


class SpentError(Exception):
    """The budget is spent."""


def code_label(algorithm: str) -> str:
    """A name that changes with asktell's source."""
    sources = sorted(Path(asktell.__file__).parent.rglob("*.py"))
    return f"{algorithm}-{hashlib.sha256(b''.join(path.read_bytes() for path in sources)).hexdigest()[:6]}"


def keep(path: Path, run: Callable[..., Trace], *arguments: Any) -> None:
    """Make the run, unless it is stored."""
    if not path.exists():
        content = io.BytesIO()
        np.savez(content, **run(*arguments))
        path.parent.mkdir(parents=True, exist_ok=True)
        write_atomically(path, content.getvalue())


def kept(path: Path) -> Trace | None:
    if not path.exists():
        return None
    with np.load(path) as arrays:
        return dict(arrays)


def run_options(benchmark: str) -> Callable[[Any], Any]:
    """A decorator that gives a command `algorithm`, `label`, `stored` and `out`."""
    options = [
        click.option(
            "--algorithm", type=click.Choice(list(asktell.ALGORITHMS)), default="auto", metavar="NAME"
        ),
        click.option("--label", help="The name of asktell's runs, in place of a hash of its source."),
        click.option("--stored", is_flag=True, help="Run nothing, and report the runs that are in --out."),
        click.option(
            "--out", type=click.Path(path_type=Path), default=f"results/{benchmark}", show_default=True
        ),
    ]

    def add(command: Any) -> Any:
        for option in reversed(options):
            command = option(command)
        return command

    return add
