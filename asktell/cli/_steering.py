"""`retry`, `forget` and `enqueue`: correct a study, and choose its next points."""

import sys
from typing import Any

import click
import numpy as np

from asktell.cli import _spec
from asktell.cli._columns import points_of_table
from asktell.cli._options import NEGATIVE_NUMBERS, note, read_id, study_argument, table_options
from asktell.study import Study


@click.command(context_settings=NEGATIVE_NUMBERS)
@study_argument
@click.argument("ids", nargs=-1)
def retry(path: str, ids: tuple[str, ...]) -> None:
    """Have failed points handed out again, at no cost in budget. Prints their ids.

    \b
    Examples:
      asktell retry s.db          # every failed point
      asktell retry s.db 7 8
    """
    chosen = list(map(read_id, ids)) or None
    with Study.open(path) as study:
        retried = study.retry(chosen)
        sys.stdout.writelines(f"{id}\n" for id in retried)
        note(f"{len(retried)} point(s) will be handed out again.")
        if retried and study.done:
            note("But the target is reached; `asktell extend` lets the study go on.")


@click.command(context_settings=NEGATIVE_NUMBERS)
@study_argument
@click.argument("ids", nargs=-1, required=True)
def forget(path: str, ids: tuple[str, ...]) -> None:
    """Withdraw results or pending points, and get their share of the budget back.

    `export --all` still lists them, and `tell --replace` or `retry` brings one back.

    \b
    Examples:
      asktell forget s.db 7 8
      asktell forget s.db -1      # an observed point
    """
    chosen = list(map(read_id, ids))
    with Study.open(path) as study:
        study.forget(chosen)
    note(f"Forgot {len(set(chosen))} point(s).")


@click.command()
@study_argument
@click.argument("points", nargs=-1, metavar="[NAME=VALUE,...]...")
@click.option(
    "--from", "table", metavar="TABLE", help="A table with a column for each given parameter; - is stdin."
)
@table_options
def enqueue(path: str, points: tuple[str, ...], table: str | None, **decoding: Any) -> None:
    """Have points of your own evaluated next, exactly as given. Each costs one evaluation.

    The search chooses the parameters that a point leaves out, when it hands the point out.

    \b
    Examples:
      asktell enqueue s.db x=1,act=relu x=2,act=tanh
      asktell enqueue s.db act=relu
      asktell enqueue s.db --from plan.csv
    """
    if bool(points) == (table is not None):
        raise click.UsageError("give points, such as x=1,y=2, or --from TABLE")
    if len({point.partition("=")[0] for point in points}) == len(points) > 1 and "," not in "".join(points):
        points = (",".join(points),)  # x=1 y=2 is one point
    with Study.open(path) as study:
        space = study.space
        if table is None:
            x = space._partial_x([_spec.read_point("enqueue", space, text) for text in points])
        else:
            x = points_of_table(study, table, **decoding)
        study._enqueue_rows(x)
        note(f"Enqueued {len(x)} point(s).")
        is_open = (np.isnan(x) & space._active(x)).any(axis=0)
        if left := [name for name, flag in zip(space.names, is_open, strict=True) if flag]:
            note(f"The search chooses what is left out: {', '.join(left):.300}.")
        summary = study._summary()
    wanted = summary["evaluations"] + summary["pending"] + summary["enqueued"]
    if summary["done"] or wanted > (summary["budget"] or wanted):
        note("The study will finish before all of them are evaluated, unless you `asktell extend` it.")
