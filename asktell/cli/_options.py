"""Arguments and options that several commands share."""

from collections.abc import Callable
from typing import Any, TypeVar

import click

Command = TypeVar("Command", bound=Callable[..., Any])

study_argument = click.argument("path", metavar="STUDY", type=click.Path(dir_okay=False))


def table_options(command: Command) -> Command:
    """Add `--encoding` and `--decimal`, which settle what a table's file leaves open."""
    encoding = click.option(
        "--encoding", metavar="NAME", help="Encoding of a table that is not Unicode, such as cp1252."
    )
    decimal = click.option(
        "--decimal", type=click.Choice([".", ","]), help="Decimal mark of a table, where 1,234 is ambiguous."
    )
    return encoding(decimal(command))
