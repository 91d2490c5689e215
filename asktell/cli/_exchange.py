"""`ask`, `tell`, `observe` and `release`: points out and results in, one call at a time."""

import json
import math
import sys
from typing import Any

import click

from asktell._base.expressions import split
from asktell._base.tables import is_number, parse_number, write_table
from asktell._base.text import as_text
from asktell._service import encoding
from asktell.cli._columns import observe_table, parameter_titles, tell_table
from asktell.cli._fitting import tell_output
from asktell.cli._options import NEGATIVE_NUMBERS, Duration, note, read_id, study_argument
from asktell.cli._results import result_table_options
from asktell.cli._spec import read_pairs
from asktell.study import Study
from asktell.study._problem.ranges import read_literal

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
        # The shell's `read` would skip an empty field.
        inactive, names = "-" if form == "plain" else "", batch._space.names
        rows = [[str(p.id), *(as_text(p.params.get(name, inactive)) for name in names)] for p in batch]
        try:
            if form == "csv":
                write_table(sys.stdout, ["id", *parameter_titles(study)[: len(names)]], rows)
            elif form == "plain":
                sys.stdout.writelines("\t".join(row) + "\n" for row in rows)
            else:
                sys.stdout.writelines(encoding.dumps({"id": p.id, "params": p.params}) + "\n" for p in batch)
            sys.stdout.flush()
        except OSError:  # the points were not delivered
            study.release(batch)
            raise


def why_no_points(study: Study) -> str:
    exhausted = study.exhausted and study.evaluations + len(study.pending) != study.budget
    if study.done and exhausted:
        return (
            "The study is finished: every point of the space has been evaluated. `asktell edit` can widen it."
        )
    if study.done:
        return "The study is finished; `asktell extend` lets it go on."
    return (
        f"The rest of the {'space' if exhausted else 'budget'} is handed out: "
        f"{len(study.pending)} point(s) await their results. "
        "If those will not come, use `asktell release`."
    )


@click.command(context_settings=NEGATIVE_NUMBERS)
@study_argument
@click.argument("words", nargs=-1, metavar="[ID VALUE...]")
@click.option("--failed", is_flag=True, help="The evaluation failed.")
@click.option("--message", help="Text to keep with the result.")
@click.option("--replace", is_flag=True, help="Correct the result that the id has.")
@click.option("--from", "table", metavar="TABLE", help="A table with the columns id and value; - is stdin.")
@click.option("--output", metavar="TABLE", help="The simulation's table, for --measurements; - is stdin.")
@click.option(
    "--points",
    type=click.Choice(["check", "actual", "ignore"]),
    default="check",
    help="The table's parameter columns must agree with the asked points (the default), or hold what was "
    "really evaluated, or are ignored.",
)
@result_table_options
def tell(
    path: str,
    words: tuple[str, ...],
    failed: bool,
    message: str | None,
    replace: bool,
    table: str | None,
    output: str | None,
    points: str,
    reading: dict[str, Any],
) -> None:
    """Record a result: numbers, the objectives first, or named outputs.

    Repeating a result is harmless; a different one for the same id is refused without --replace. Of a table,
    all rows are recorded or none.

    \b
    Examples:
      asktell tell s.db 7 -3.25
      asktell tell s.db 8 12.5 0.3 -1            # two objectives and a constraint
      asktell tell s.db 8 mass=12.5 stress=240   # or as one JSON object
      asktell tell s.db 8 mass=12.5 stress=[240,90]
      asktell tell s.db 7 3.25 --replace
      asktell tell s.db 9 --failed --message "mesh did not converge"
      asktell tell s.db 10 --output simulated.csv
      asktell tell s.db --from results.csv
    """
    for word in words:
        if word.startswith("--"):
            raise click.NoSuchOption(word)
    if table is not None and (words or failed or message or output):
        raise click.UsageError("--from takes ids, results and messages from the table alone")
    if table is None and (not words or (len(words) > 1) + failed + bool(output) != 1):
        raise click.UsageError("give an id and its result, an id and --failed or --output, or --from TABLE")
    with Study.open(path) as study:
        if table is not None:
            return tell_table(study, table, replace, points, **reading)
        if output:
            return tell_output(study, read_id(words[0]), output, reading["encoding"], message, replace)
        id, result = read_id(words[0]), _read_result(words[1:])
        if result is None:
            return study.fail(id, message, replace=replace)
        return study.tell(id, *_arguments(study, result), message=message, replace=replace)


def _read_result(words: tuple[str, ...]) -> dict[str, Any] | list[float] | None:
    """Named outputs, numbers, or None for a failure."""
    if words and words[0].lstrip().startswith("{"):
        try:
            return dict(json.loads(" ".join(words)))
        except (ValueError, RecursionError) as error:
            raise ValueError(f"the result is not a JSON object: {error}") from None
    if any("=" in word for word in words):
        pairs = read_pairs("a named result", [pair for word in words for pair in split(word) if pair])
        return {
            name: parse_number(text) if is_number(text) else read_literal(text)
            for name, text in pairs.items()
        }
    numbers = [parse_number(word) for word in words]
    return None if not numbers or (len(numbers) == 1 and math.isnan(numbers[0])) else numbers


def _arguments(study: Study, result: dict[str, Any] | list[float]) -> tuple[Any, ...]:
    if isinstance(result, dict):
        return ([result],)
    names, width = study.output_names, study.n_residuals or study.n_objectives
    count = width + study.n_constraints
    if names == study.objective_names + study.constraint_names and len(result) != count:
        raise ValueError(f"a result is {count} number(s) ({', '.join(names)}), not {len(result)}")
    return result[:width], result[width:]


@click.command()
@study_argument
@click.argument("table")
@click.option("--skip-outside", is_flag=True, help="Leave out rows that are not in the study's space.")
@result_table_options
def observe(path: str, table: str, skip_outside: bool, reading: dict[str, Any]) -> None:
    """Learn from earlier results, at no cost in budget.

    TABLE has a column for each parameter and for each output that the study needs. All rows are taken or none.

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
