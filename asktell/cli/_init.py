"""`init` and `extend`: a study's settings."""

import os
from typing import Any

import click

from asktell._base.tables import parse_number
from asktell.algorithms._choose import make_optimizer
from asktell.cli import _spec
from asktell.cli._columns import observe_table, result_table_options
from asktell.cli._options import note, study_argument
from asktell.optimizer import Settings
from asktell.study import Study


@click.command()
@study_argument
@click.option(
    "-p",
    "--param",
    "params",
    multiple=True,
    metavar="NAME=RANGE",
    help="x=-5:5, lr=1e-5:1e-1:log, n=1:8:int, act=relu,tanh, or w[10]=0:1 for w0 to w9. Repeat for each.",
)
@click.option("--budget", type=int, help="The most evaluations; `extend` raises it later.")
@click.option(
    "--algorithm", help="Such as cmaes, de, jso or nsga2; by default, one that suits the objectives."
)
@click.option(
    "--option", "options", multiple=True, metavar="NAME=VALUE", help="An argument of the algorithm."
)
@click.option("--seed", type=int, help="Fixes the run.")
@click.option("--maximize/--minimize", default=None, help="The direction. [default: minimize]")
@click.option("--target", type=float, help="Finish once a feasible value is this good.")
@click.option("--objectives", metavar="LIST", help="A count, or names and directions: cost:min,strength:max.")
@click.option("--constraints", metavar="LIST", help="A count, or names. Values of at most 0 are feasible.")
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
      asktell init s.db -p w=1:9 -p h=1:9 --objectives mass,stiffness:max --constraints stress
      asktell init s.db --config study.toml --warm-start earlier.csv
    """
    chosen = _spec.read_config(config, reading["encoding"]) if config else {}
    if config and "warm_start" in chosen:
        chosen["warm_start"] = os.path.join(os.path.dirname(config), chosen["warm_start"])
    chosen |= {key: value for key, value in given.items() if value is not None}
    space = _spec.read_space(chosen.get("params", {}) | _spec.read_pairs("--param", params))
    objectives = _spec.read_objectives(chosen.get("objectives", 1), chosen.get("maximize", False))
    constraints = _spec.read_constraints(chosen.get("constraints", 0))
    settings = Settings(
        budget=chosen.get("budget"),
        seed=chosen.get("seed"),
        target=chosen.get("target"),
        x0=[_spec.read_point(space, text) for text in x0] or chosen.get("x0"),
        maximize=list(objectives.values()),
        n_constraints=len(constraints),
    )
    arguments = chosen.get("options", {}) | {
        name: _spec.read_option(text) for name, text in _spec.read_pairs("--option", options).items()
    }
    optimizer = make_optimizer(chosen.get("algorithm"), space, len(objectives), arguments, settings)
    with Study.create(
        path,
        optimizer,
        objective_names=list(objectives),
        constraint_names=constraints,
        network=chosen.get("network", False),
    ) as study:
        try:
            if "warm_start" in chosen:
                observe_table(study, chosen["warm_start"], **reading)
        except BaseException:  # leave nothing in the way of a second try
            study.close()
            study.path.unlink()
            raise
        note(
            f"Created {path}: {study.algorithm}, {space.dimension} parameter(s), budget {study.budget or 'none'}."
        )


@click.command()
@study_argument
@click.option("--budget", metavar="N|+N|none", help="The new total, or with + how many more.")
@click.option("--target", metavar="VALUE|none", help="The new value at which to finish.")
def extend(path: str, budget: str | None, target: str | None) -> None:
    """Change the budget or the target, also of a finished study.

    \b
    Examples:
      asktell extend s.db --budget 1000
      asktell extend s.db --budget +200 --target none
    """
    if budget is None and target is None:
        raise click.UsageError("give --budget or --target")
    with Study.open(path) as study, study._writing(always=True) as optimizer:
        if budget is not None:
            if budget.startswith("+") and optimizer.budget is None:
                raise ValueError(f"{path} has no budget to add to: give the total")
            base = optimizer.budget if budget.startswith("+") else 0
            total: Any = None if budget == "none" else (base or 0) + parse_number(budget)
            optimizer.budget = total
        if target is not None:
            optimizer.target = None if target == "none" else parse_number(target)
    new_target = "none" if optimizer.target is None else optimizer.target
    note(f"{path}: budget {optimizer.budget or 'none'}, target {new_target}.")
