"""Arguments and options that several commands share."""

import re
from collections.abc import Callable
from functools import reduce
from typing import Any, TypeVar

import click

Command = TypeVar("Command", bound=Callable[..., Any])

study_argument = click.argument("path", metavar="STUDY", type=click.Path(dir_okay=False))
NEGATIVE_NUMBERS = {"ignore_unknown_options": True}  # to click, -3.25 looks like an option


def read_id(word: str) -> int:
    if word.startswith("--"):
        raise click.NoSuchOption(word)
    if not re.fullmatch(r"-?[0-9]+", word):
        raise ValueError(f"{word!r} is not an id")
    return int(word)


def option_group(*options: Callable[[Any], Any]) -> Callable[[Command], Command]:
    """One decorator that adds several options, in this order."""
    return lambda command: reduce(lambda decorated, option: option(decorated), reversed(options), command)


table_options = option_group(
    click.option(
        "--encoding", metavar="NAME", help="Encoding of a table that is not Unicode, such as cp1252."
    ),
    click.option(
        "--decimal", type=click.Choice([".", ","]), help="Decimal mark of a table, where 1,234 is ambiguous."
    ),
)


def note(message: str) -> None:
    """Say something on standard error. Programs' output may be in it, so control characters are dropped."""
    click.echo(printable(message), err=True)


def printable(text: str) -> str:
    return "".join(character for character in text if character.isprintable() or character in "\n\t")


class Duration(click.ParamType):
    """Seconds, or a number followed by s, m, h or d."""

    name = "seconds"

    def convert(self, value: Any, param: click.Parameter | None, ctx: click.Context | None) -> float:
        match = re.fullmatch(r"(\d+\.?\d*|\.\d+)([smhd]?)", str(value).strip())
        if not match:
            self.fail(f"{value!r} is not a time like 90, 1.5m, 2h or 1d", param, ctx)
        return float(match[1]) * {"m": 60, "h": 3600, "d": 86400}.get(match[2], 1)
