"""`init`: a new study."""

import os
from typing import Any

import click

from asktell._base.tables import is_number
from asktell._base.text import as_text
from asktell.algorithms._choose import make_optimizer
from asktell.cli import _fitting, _spec
from asktell.cli._columns import observe_table
from asktell.cli._options import note, study_argument
from asktell.cli._results import result_table_options
from asktell.space import Choice, Space
from asktell.study import Study
from asktell.study._problem import statement
from asktell.study._problem.ranges import read_parameters, spell


@click.command()
@study_argument
@_spec.problem_options
@click.option("--residuals", type=int, metavar="N", help="A result is N residuals, whose squares are summed.")
@_fitting.measurement_options
@click.option("--budget", type=int, help="The most evaluations; `extend` raises it later.")
@click.option("--target", type=float, help="Finish once a feasible value is this good.")
@click.option("--seed", type=int, help="Fixes the run.")
@click.option("--x0", multiple=True, metavar="NAME=VALUE,...", help="A point to evaluate first.")
@click.option("--warm-start", metavar="TABLE", help="Earlier results to learn from, as for `observe`.")
@click.option("--config", metavar="FILE", help="TOML file of these settings; options override it.")
@click.option("--network", is_flag=True, default=None, help="Several machines will open the study's file.")
@result_table_options
def init(
    path: str,
    params: tuple[str, ...],
    options: tuple[str, ...],
    x0: tuple[str, ...],
    config: str | None,
    reading: dict[str, Any],
    **given: Any,
) -> None:
    """Create a study. An existing file is never overwritten.

    \b
    Examples:
      asktell init s.db --param x=-5:5 --param act=relu,tanh --budget 500
      asktell init s.db -p w=1:9 -p h=1:9 --rule 'w < h' --objectives mass --constraints 'stress<=250'
      asktell init s.db -p k=0.01:10:log -p y0=0:5 --measurements data.csv --sigma 5%
      asktell init s.db --config study.toml --warm-start earlier.csv
    """
    chosen = _spec.read_config(config, reading["encoding"]) if config else {}
    for key in chosen.keys() & {"warm_start", "measurements"}:
        chosen[key] = os.path.join(os.path.dirname(config or ""), chosen[key])
    given |= {"fit": given["fit"] or None, "sigma": _fitting.read_sigmas(given["sigma"])}
    given |= {key: _spec.read_lists(given[key]) for key in ("rules", "objectives", "constraints")}
    chosen |= {key: value for key, value in given.items() if value is not None}
    specs = chosen.get("params", {}) | _spec.read_pairs("--param", params)
    if not specs:
        raise ValueError("a study needs parameters: give --param x=-5:5, or a [params] table with --config")
    space = Space(read_parameters(specs), rules=chosen.get("rules", ()))
    if measurements := _fitting.read_measurements(chosen, reading):
        chosen["residuals"] = measurements.n_residuals
    objectives = statement.read_objectives(chosen.get("objectives", 1))
    constraints = statement.read_constraints(chosen.get("constraints", 0))
    stated = statement.state(space, list(objectives), constraints, chosen.get("residuals", 0))
    settings = stated.settings | {key: chosen.get(key) for key in ("budget", "seed", "target")}
    settings |= {
        "x0": [_spec.read_point("--x0", space, text) for text in x0] or chosen.get("x0"),
        "maximize": [chosen.get("maximize", False) if up is None else up for up in objectives.values()],
        "n_residuals": chosen.get("residuals", 0),
    }
    arguments = chosen.get("options", {}) | _spec.read_options(options)
    optimizer = make_optimizer(chosen.get("algorithm"), space, len(objectives), arguments, settings)
    with Study.create(
        path,
        optimizer,
        objective_names=stated.objective_names,
        constraint_names=stated.constraint_names,
        network=chosen.get("network", False),
        measurements=measurements,
    ) as study:
        try:
            if "warm_start" in chosen:
                observe_table(study, chosen["warm_start"], **reading)
        except BaseException:  # leave nothing in the way of a second try
            study.close()
            study.path.unlink()
            raise
        budget = study.budget or "none"
        note(f"Created {path}: {study.algorithm}, {space.dimension} parameter(s), budget {budget}.")
        if measurements:
            note("\n".join(measurements._describe()))
        elif optimizer.objectives and study.output_names:
            names = ", ".join(study.output_names)
            note(f"A result needs the outputs {names}: by name, or as numbers in this order.")
    for name, spec in specs.items():
        _warn_of_two_numbers(name, spec, space.parameters.get(name))


def _warn_of_two_numbers(name: str, spec: Any, parameter: object) -> None:
    """Two numbers with a comma between them are a choice, but may have been meant as a range."""
    if isinstance(spec, str) and isinstance(parameter, Choice) and len(parameter.options) == 2:
        words = list(map(as_text, parameter.options))
        if all(is_number(part) for word in words for part in word.split(":")):
            note(f"{name}={spell(parameter)} is a choice of two values. A range is written LOW:HIGH.")
