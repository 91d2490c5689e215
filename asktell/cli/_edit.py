"""`edit` and `extend`: change a study's settings."""

from typing import Any

import click
import numpy as np

from asktell._base.tables import parse_number
from asktell.cli import _spec
from asktell.cli._inspect import describe_objectives
from asktell.cli._options import note, option_group, study_argument
from asktell.space import Box, Space
from asktell.study import History, Study
from asktell.study._problem.ranges import spell

_limit_options = option_group(
    click.option("--budget", metavar="N|+N|none", help="The new total, or with + how many more."),
    click.option("--target", metavar="VALUE|none", help="The new value at which to finish."),
)


def _read_limits(budget: str | None, target: str | None) -> dict[str, Any]:
    limits: dict[str, Any] = {}
    if budget is not None:
        limits["budget"] = None if budget == "none" else budget
    if target is not None:
        limits["target"] = None if target == "none" else parse_number(target)
    return limits


@click.command()
@study_argument
@_limit_options
def extend(path: str, budget: str | None, target: str | None) -> None:
    """Change the budget or the target, also of a finished study.

    \b
    Examples:
      asktell extend s.db --budget 1000
      asktell extend s.db --budget +200 --target none
    """
    if budget is None and target is None:
        raise click.UsageError("give --budget or --target")
    with Study.open(path) as study:
        study.edit(**_read_limits(budget, target))
        new_target = "none" if study.target is None else study.target
        note(f"{path}: budget {study.budget or 'none'}, target {new_target}.")


@click.command()
@study_argument
@_spec.problem_options
@click.option(
    "--earlier", multiple=True, metavar="NAME=VALUE", help="What a new parameter was in the runs so far."
)
@_limit_options
def edit(
    path: str,
    params: tuple[str, ...],
    earlier: tuple[str, ...],
    options: tuple[str, ...],
    budget: str | None,
    target: str | None,
    **changes: Any,
) -> None:
    """Change the problem or the algorithm, also while `run` is going. Every result is kept and used.

    A plain LOW:HIGH keeps a parameter's kind, and a single value fixes it. --rule, --objectives and --constraints
    replace the present ones, and `none` removes them. Results outside the new space stay in the history, and
    count again if it widens.

    \b
    Examples:
      asktell edit s.db -p x=0:20 --algorithm cmaes
      asktell edit s.db -p act=relu,tanh,gelu -p lr=0.001
      asktell edit s.db -p decay=0:0.1 --earlier decay=0
      asktell edit s.db --constraints 'stress<=300'
    """
    for key in ("rules", "objectives", "constraints"):
        entries = _spec.read_lists(changes[key])
        changes[key] = [] if entries == ["none"] else entries
    changes["earlier"] = _spec.read_pairs("--earlier", _spec.read_lists(earlier) or ()) or None
    changes["options"] = _spec.read_options(options) or None
    changes = {key: value for key, value in changes.items() if value is not None}
    changes |= _read_limits(budget, target)
    if not changes and not params:
        raise click.UsageError("say what to change, such as -p x=0:20 or --algorithm cmaes")
    with Study.open(path) as study:
        before, settings, enqueued = study.history(), _settings(study), study._summary()["enqueued"]
        study.edit(_spec.read_pairs("--param", params) or None, **changes)
        changed = {name: text for name, text in _settings(study).items() if text != settings.get(name)}
        for name, text in changed.items():
            note(f"{name}: {settings[name]} -> {text}" if name in settings else f"{name}: {text}")
        after = study.history()
        _note_effects(before, after)
        if after._measures.needs != before._measures.needs:
            note(f"Plain numbers are read as {', '.join(study.output_names)}.")
        if enqueued > (left := study._summary()["enqueued"]):
            note(f"{enqueued - left} enqueued point(s) are outside the space, and are dropped.")
        if study.done:
            note("The study is finished; `asktell extend` lets it go on.")


def _settings(study: Study) -> dict[str, str]:
    summary, space = study._summary(), study.space
    settings = {f"parameter {name}": text for name, text in zip(space.names, _ranges(space), strict=True)}
    settings["rules"] = ", ".join(space.rules) or "none"
    settings["objectives"] = describe_objectives(summary)
    settings["constraints"] = ", ".join(summary["constraints"]) or "none"
    for key in ("algorithm", "budget", "target"):
        settings[key] = "none" if summary[key] is None else str(summary[key])
    return settings


def _ranges(space: Box | Space) -> list[str]:
    if isinstance(space, Space):
        return list(map(spell, space.parameters.values()))
    return [f"{lower:.15g}:{upper:.15g}" for lower, upper in zip(space.lower, space.upper, strict=True)]


def _note_effects(before: History, after: History) -> None:
    results = after[np.isin(after.status, ["ok", "failed"])]
    outside = np.count_nonzero(~results.inside)
    remark = f"; {outside} of them are outside the space" if outside else ""
    note(f"{len(results)} result(s) are kept{remark}.")
    if spoiled := np.isin(results.ids[results.status == "failed"], before.ids[before.status == "ok"]).sum():
        note(
            f"{spoiled} result(s) lack an output that is now needed, or give no number: they count as failures."
        )
