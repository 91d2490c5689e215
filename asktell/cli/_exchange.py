"""`ask`, `tell`, `observe` and `release`: points out and results in, one call at a time."""

import math
import sys
from typing import Any

import click

from asktell._base.tables import parse_number, write_table
from asktell._base.text import as_text
from asktell._service import encoding
from asktell.cli._columns import observe_table, result_table_options, tell_table, titles
from asktell.cli._options import Duration, note, study_argument
from asktell.study import Study

NOTHING_TO_ASK = 3  # the exit status that ends a shell loop


@click.command()
@study_argument
@click.option("-n", "count", type=click.IntRange(1), default=1, help="How many points. [default: 1]")
@click.option(
    "--format",
    "form",
    type=click.Choice(["json", "csv", "plain"]),
    default="json",
    help="JSON lines (the default), CSV, or the id and the parameters between tabs.",
)
def ask(path: str, count: int, form: str) -> None:
    """Print points to evaluate, a line each.

    There are fewer than asked only at the end of the budget. With none left, the exit status is 3.

    \b
    Examples:
      asktell ask s.db                    # {"id": 7, "params": {"x": 1.25}}
      asktell ask s.db -n 20 --format csv > points.csv
      read id x y < <(asktell ask s.db --format plain)
    """
    with Study.open(path) as study:
        batch = study.ask(count)
        if not len(batch):
            note(why_no_points(study))
            sys.exit(NOTHING_TO_ASK)
        rows = [[str(point.id), *map(as_text, point.params.values())] for point in batch]
        try:
            if form == "csv":
                write_table(sys.stdout, ["id", *titles(study)[0]], rows)
            elif form == "plain":
                sys.stdout.writelines("\t".join(row) + "\n" for row in rows)
            else:
                sys.stdout.writelines(encoding.dumps({"id": p.id, "params": p.params}) + "\n" for p in batch)
            sys.stdout.flush()
        except OSError:  # nobody got them
            study.release(batch)
            raise


def why_no_points(study: Study) -> str:
    if study.done:
        return "The study is finished; `asktell extend` lets it go on."
    return (
        f"The rest of the budget is handed out: {len(study.pending)} point(s) await their results. "
        "If those will not come, use `asktell release`."
    )


# Unknown options are let through because that is what negative numbers look like.
@click.command(context_settings={"ignore_unknown_options": True})
@study_argument
@click.argument("words", nargs=-1, metavar="[ID VALUE...]")
@click.option("--failed", is_flag=True, help="The evaluation failed.")
@click.option("--message", help="Text to keep with the result.")
@click.option("--from", "table", metavar="TABLE", help="A table with the columns id and value; - is stdin.")
@result_table_options
def tell(
    path: str,
    words: tuple[str, ...],
    failed: bool,
    message: str | None,
    table: str | None,
    reading: dict[str, Any],
) -> None:
    """Record a result: the objectives and then the constraints.

    Repeating a result is harmless; a different one for the same id is refused. Of a table, all rows are
    recorded or none.

    \b
    Examples:
      asktell tell s.db 7 -3.25
      asktell tell s.db 8 12.5 0.3 -1         # two objectives and a constraint
      asktell tell s.db 9 --failed --message "mesh did not converge"
      asktell tell s.db --from results.csv
    """
    for word in words:
        if word.startswith("--"):
            raise click.NoSuchOption(word)
    if table is not None and (words or failed or message):
        raise click.UsageError("--from takes ids, results and messages from the table alone")
    if table is None and (not words or (len(words) > 1) == failed):
        raise click.UsageError("give an id and its result, an id and --failed, or --from TABLE")
    with Study.open(path) as study:
        if table is not None:
            return tell_table(study, table, **reading)
        if not (words[0].isascii() and words[0].isdigit()):
            raise ValueError(f"{words[0]!r} is not an id")
        numbers = [parse_number(word) for word in words[1:]]
        if failed or (len(numbers) == 1 and math.isnan(numbers[0])):
            return study.fail(int(words[0]), message)
        names, m = study.objective_names + study.constraint_names, study.n_objectives
        if len(numbers) != len(names):
            raise ValueError(f"a result is {len(names)} number(s) ({', '.join(names)}), not {len(numbers)}")
        return study.tell(int(words[0]), numbers[:m], numbers[m:], message=message)


@click.command()
@study_argument
@click.argument("table")
@click.option("--skip-outside", is_flag=True, help="Leave out rows that are not in the study's space.")
@result_table_options
def observe(path: str, table: str, skip_outside: bool, reading: dict[str, Any]) -> None:
    """Learn from earlier results, at no cost in budget.

    TABLE has a column for each parameter, objective and constraint. All rows are taken or none.

    \b
    Examples:
      asktell observe s.db earlier.csv --column "Drag (N)"
      asktell export old.db | asktell observe s.db - --skip-outside
    """
    with Study.open(path) as study:
        observe_table(study, table, skip_outside, **reading)


@click.command()
@study_argument
@click.argument("ids", nargs=-1, type=click.IntRange(0))
@click.option("--older-than", type=Duration(), help="Those pending for longer, such as 90, 15m or 2h.")
@click.option("--all", "everything", is_flag=True, help="Every pending point.")
def release(path: str, ids: tuple[int, ...], older_than: float | None, everything: bool) -> None:
    """Take back pending points, to hand them out again. Prints their ids.

    With no ids or options, it takes back the points of `run` commands that have died.

    \b
    Examples:
      asktell release s.db 7 8
      asktell release s.db --older-than 2h
    """
    if bool(ids) + (older_than is not None) + everything > 1:
        raise click.UsageError("give ids, --older-than or --all, but only one of them")
    with Study.open(path) as study:
        if ids:
            study.release(ids)
        released = ids or study.reclaim(0 if everything else older_than)
        sys.stdout.writelines(f"{id}\n" for id in released)
        note(f"Released {len(released)} point(s); {len(study.pending)} still pending.")
