"""The option that restricts a paper's experiments to some of its problems."""

from typing import Any

import click

from asktell.problems import NAMES


def problem_option(suite: str) -> Any:
    """Gives `run` the argument `problems`: those chosen, or else all, in the suite's order."""
    return click.option(
        "--problem",
        "problems",
        type=click.Choice(NAMES[suite]),
        multiple=True,
        callback=lambda _context, _option, chosen: [n for n in NAMES[suite] if n in chosen or not chosen],
        help="Run only this problem; may be repeated.",
    )
