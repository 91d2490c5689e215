"""What `init` is told, as options or in a TOML file -> the arguments of an optimiser."""

import json
import re
import tomllib
from collections.abc import Iterable, Mapping
from typing import Any

from asktell._base.tables import is_number, parse_number, read_text
from asktell.cli._columns import read_choice
from asktell.space import Choice, Integer, Real, Space

Parameter = Real | Integer | Choice

MOST_NAMES = 100_000
_FORMS = "write LOW:HIGH, with :log or :int after it if needed, or choices like relu,tanh"
_DIRECTIONS = {
    "min": False,
    "minimize": False,
    "minimise": False,
    "max": True,
    "maximize": True,
    "maximise": True,
}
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
    "x0": (dict, list),
    "warm_start": (str,),
    "network": (bool,),
}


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


def read_option(text: str) -> Any:
    """A number, true, false, null or a list if it looks like one, else the text."""
    try:
        return json.loads(text.lower() if text in ("True", "False") else text)
    except ValueError:
        return parse_number(text) if is_number(text) else text


def read_space(params: Mapping[str, Any]) -> Space:
    if not params:
        raise ValueError("a study needs parameters: give --param x=-5:5, or a [params] table with --config")
    parameters: dict[str, Parameter] = {}
    for key, spec in params.items():
        try:
            parameter, vector = _read_parameter(spec), re.fullmatch(r"(.+)\[(\d+)\]", key)
            for name in _numbered(vector[1], int(vector[2]), 0) if vector else [key]:
                if name in parameters or re.search(r"[{}]|[^\S ]", name) or not name.isprintable():
                    raise ValueError(f"the name {name!r} is taken, or holds braces or control characters")
                parameters[name] = parameter
        except ValueError as error:
            raise ValueError(f"parameter {key}: {error}") from None
    return Space(parameters)


def _read_parameter(spec: Any) -> Parameter:
    if isinstance(spec, dict):
        if set(spec) == {"choices"} and isinstance(spec["choices"], list):
            return _choice(spec["choices"])
        if not {"lower", "upper"} <= set(spec) <= {"lower", "upper", "log", "int"}:
            raise ValueError("its table takes lower, upper, log and int, or a list of choices")
        if not isinstance(spec.get("int", False), bool):
            raise ValueError("int is true or false")
        return (Integer if spec.get("int") else Real)(spec["lower"], spec["upper"], spec.get("log", False))
    if not isinstance(spec, str):
        # [0, 1] could be a range or two choices.
        raise ValueError(f'{spec!r} is unclear: write "LOW:HIGH", or {{ choices = [...] }}')
    if re.match(r"[-+\d.,eE]+:[-+\d.,eE]+(:|$)", spec) and spec.count(":") == 1 and "," in spec:
        raise ValueError(f"{spec!r} seems to have decimal commas: use points")
    if "," in spec:
        return _choice([_read_word(word.strip()) for word in spec.split(",")])
    lower, _, rest = spec.partition(":")
    upper, *flags = rest.lower().split(":")
    if not is_number(lower) or not is_number(upper) or not set(flags) <= {"log", "int"}:
        raise ValueError(f"cannot read {spec!r}: {_FORMS}")
    kind: Any = Integer if "int" in flags else Real
    return kind(parse_number(lower), parse_number(upper), log="log" in flags)


def _read_word(word: str) -> Any:
    """A choice is a number only if the program will be handed the same text: 16 is, 007 and 1.10 are not."""
    value = read_option(word) if re.fullmatch(r"-?\d[\d.e+-]*", word) else word
    return value if repr(value) == word else word


def _choice(options: list[Any]) -> Choice:
    if any(option == "" or not isinstance(option, str | int | float) for option in options):
        raise ValueError("each choice must be a word, a number, true or false")
    if len(set(map(repr, options))) < len(options):
        raise ValueError("a choice is listed twice")
    return Choice(options)


def _numbered(stem: str, count: int, first: int) -> list[str]:
    if not 1 <= count <= MOST_NAMES:
        raise ValueError(f"the count must be from 1 to {MOST_NAMES}, not {count}")
    return [f"{stem}{first + i}" for i in range(count)]


def _words(spec: int | str | list[Any], stem: str) -> list[str]:
    if isinstance(spec, list):
        return [str(word).strip() for word in spec]
    if re.fullmatch(r"\s*-?\d+\s*", str(spec)):
        return _numbered(stem, int(spec), 1)
    return [word.strip() for word in str(spec).split(",")]


def read_objectives(spec: int | str | list[Any], maximize: bool) -> dict[str, bool]:
    """Name -> whether it is maximised, from `2`, `min,max` or `cost,strength:max`."""
    words = _words(spec, "f")
    objectives = {}
    for position, word in enumerate(words, 1):
        name, _, direction = (part.strip() for part in word.partition(":"))
        if name.lower() in _DIRECTIONS and not direction:
            name, direction = "", name
        if direction and direction.lower() not in _DIRECTIONS:
            raise ValueError(f"objective {word!r}: the direction is min or max")
        if len(words) == 1 and name in ("", "f1"):
            name = "value"
        objectives[name or f"f{position}"] = _DIRECTIONS.get(direction.lower(), maximize)
    if len(objectives) < len(words) or not words or not all(words):
        raise ValueError(f"each objective needs a name of its own, not {spec!r}")
    return objectives


def read_constraints(spec: int | str | list[Any]) -> list[str]:
    return [] if spec in (0, "0") else _words(spec, "g")


def read_point(space: Space, text: str) -> dict[str, Any]:
    """`x=1,act=relu` -> parameters."""
    point: dict[str, Any] = read_pairs("--x0", text.split(","))
    for name, parameter in space.parameters.items():
        if name in point:
            word = point[name]
            point[name] = (
                read_choice(parameter, word) if isinstance(parameter, Choice) else parse_number(word)
            )
    return point
