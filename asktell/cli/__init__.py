"""The `asktell` command."""

import importlib
import io
import sys
from typing import Any

import click

from asktell import __version__
from asktell._base.extras import MissingExtraError

__all__ = ["main"]

# A command's module is imported when the command is used, so that `ask` and `tell` start quickly.
_MODULES = {
    "init": "_init",
    "run": "_run",
    "ask": "_exchange",
    "tell": "_exchange",
    "observe": "_exchange",
    "release": "_exchange",
    "retry": "_steering",
    "forget": "_steering",
    "enqueue": "_steering",
    "edit": "_edit",
    "pipe": "_pipe",
    "serve": "_serve",
    "status": "_inspect",
    "export": "_inspect",
    "report": "_inspect",
    "extend": "_edit",
    "weights": "weights",
}


class _Commands(click.Group):
    def list_commands(self, ctx: click.Context) -> list[str]:
        return list(_MODULES)

    def get_command(self, ctx: click.Context, cmd_name: str) -> click.Command | None:
        if cmd_name not in _MODULES:
            return None
        return getattr(importlib.import_module(f"asktell.cli.{_MODULES[cmd_name]}"), cmd_name)

    def invoke(self, ctx: click.Context) -> Any:
        """Show a user's mistake as one message, without a traceback."""
        try:
            result = super().invoke(ctx)
            sys.stdout.flush()
        except BrokenPipeError:
            raise  # click ends quietly, as `asktell export s.db | head` should
        except OSError as error:
            place = f"{error.filename}: " if error.filename else ""
            raise click.ClickException(f"{place}{error.strerror or error}") from error
        except (ValueError, OverflowError, MemoryError, MissingExtraError) as error:
            raise click.ClickException(str(error)) from error
        return result


@click.group(
    cls=_Commands, context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 110}
)
@click.version_option(__version__, prog_name="asktell")
def main() -> None:
    """Optimise any program. Data goes to standard output and messages to standard error.

    \b
    Example:
      asktell init s.db --param x=-5:5 --param lr=1e-5:1e-1:log --budget 500
      asktell run s.db -j 4 -- ./sim {x} {lr}
      asktell status s.db
    """
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(encoding="utf-8")  # data must not depend on the locale
