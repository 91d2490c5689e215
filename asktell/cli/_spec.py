"""The problem statement of `init` and `edit`, from options or a TOML file."""

import re
import tomllib
from collections.abc import Iterable
from typing import Any

import click

from asktell._base.expressions import split
from asktell._base.tables import read_text
from asktell.cli._options import Command, option_group
from asktell.space import Box, Space
from asktell.study._problem.convert import kinds
from asktell.study._problem.ranges import read_literal, read_value

_CONFIG_TYPES: dict[str, tuple[type, ...]] = {
    "params": (dict,),
    "budget": (int, float),
    "algorithm": (str,),
    "options": (dict,),
    "seed": (int,),
    "maximize": (bool,),
    "target": (int, float),
    "objectives": (int, str, list),
    "constraints": (int, str, list),
    "rules": (str, list),
    "residuals": (int,),
    "measurements": (str,),
    "time": (str,),
    "fit": (str, list),
    "sigma": (int, float, str, dict),
    "x0": (dict, list),
    "warm_start": (str,),
    "network": (bool,),
}


def problem_options(command: Command) -> Command:
    """Add the options that state a problem and choose its algorithm."""
    repeated = {
        "-p --param params": (
            "NAME=RANGE",
            "x=-5:5, lr=1e-5:1e-1:log, n=1:8:int, t=0.5:3:step=0.25, act=relu,tanh, or w[10]=0:1 for w0 to w9; "
            "any may end in :when=CONDITION.",
        ),
        "--rule rules": ("RULE", "Holds for every point, such as 'a < b' or 'a + b + c == 1'."),
        "--objectives": ("LIST", "A count, or outputs or expressions with directions: cost,lift/drag:max."),
        "--constraints": (
            "LIST",
            "Limits such as 'stress<=250'; or a count or names, each met at 0 or below.",
        ),
        "--option options": ("NAME=VALUE", "An argument of the algorithm."),
    }
    options = [
        click.option(*names.split(), multiple=True, metavar=metavar, help=f"{text} Repeat for more.")
        for names, (metavar, text) in repeated.items()
    ]
    options += [
        click.option("--algorithm", help="Such as auto (the default), cmaes, de or nsga2."),
        click.option("--maximize/--minimize", default=None, help="The direction. [default: minimize]"),
    ]
    return option_group(*options)(command)


def read_lists(items: tuple[str, ...]) -> list[str] | None:
    """The entries of a repeated option whose values are lists, or None if it is not given."""
    return [entry for item in items for entry in split(item)] or None


def read_config(path: str, encoding: str | None) -> dict[str, Any]:
    try:
        config = tomllib.loads(re.sub(r"\r\n?", "\n", read_text(path, encoding)))
    except tomllib.TOMLDecodeError as error:
        raise ValueError(f"{path} is not valid TOML: {error}") from None
    for key, value in config.items():
        if key not in _CONFIG_TYPES:
            raise ValueError(f"{path}: unknown setting {key!r}; the settings are {', '.join(_CONFIG_TYPES)}")
        if not isinstance(value, _CONFIG_TYPES[key]):
            kinds = " or ".join(kind.__name__ for kind in _CONFIG_TYPES[key]).replace("dict", "table")
            raise ValueError(f"{path}: {key} must be of type {kinds}, not {value!r}")
    return config


def read_pairs(option: str, items: Iterable[str]) -> dict[str, str]:
    pairs: dict[str, str] = {}
    for item in items:
        name, equals, value = (part.strip() for part in item.partition("="))
        if not name or not equals:
            raise ValueError(f"{option} takes NAME=VALUE, not {item!r}")
        if name in pairs:
            raise ValueError(f"{option} names {name} twice")
        pairs[name] = value
    return pairs


def read_options(items: Iterable[str]) -> dict[str, Any]:
    return {name: read_literal(text) for name, text in read_pairs("--option", items).items()}


def read_point(option: str, space: Box | Space, text: str) -> dict[str, Any]:
    """`x=1,act=relu` -> parameters."""
    point: dict[str, Any] = read_pairs(option, text.split(","))
    for name, parameter in zip(space.names, kinds(space), strict=True):
        if name in point:
            try:
                point[name] = read_value(parameter, point[name])
            except ValueError as error:
                raise ValueError(f"{name}: {error}") from None
    return point
