"""Checks of a command's paths, placeholders and formats before it first runs."""

import contextlib
import math
import re
from collections.abc import Iterator
from pathlib import Path, PurePath
from typing import Any

from asktell._base import checks
from asktell._base.tables import is_number, parse_number
from asktell._base.text import as_text
from asktell._simulator.command import Command
from asktell._simulator.formats import formatted
from asktell._simulator.placeholders import BUILT_IN, lone_name
from asktell._simulator.queues import check_that_it_waits
from asktell.space import Choice, Integer

_LONG = 16  # characters, the width of Nastran's large fields


def check(command: Command) -> list[str]:
    """Raise ValueError for what cannot work, and return warnings about what may give wrong values."""
    _check_paths(command)
    names = command.space.names
    for argument in command.argv:
        name = lone_name(argument)
        if name and name not in (*names, *BUILT_IN):
            raise ValueError(
                f"{{{name}}} is not a parameter{checks.nearest(name, names)} (the study has {', '.join(names)}). "
                f"For the text itself write {{{{{name}}}}}"
            )
    queue = list(check_that_it_waits(command.argv, list(_scripts(command)), bool(command.result_file)))
    samples = _samples(command)
    fill = command.placeholders.text_of
    for argument in command.argv:
        for match in command.placeholders.find(argument):
            for value in samples[match["name"]]:
                fill(match, {match["name"]: value}, not lone_name(argument))
    for template in command.templates:
        for match in {match[0]: match for match in command.placeholders.find(template.text)}.values():
            for value in samples[match["name"]]:
                template.encode(fill(match, {match["name"]: value}, True))
    return [*queue, *_unused(command), *_in_templates(command, samples), *_rounding(command, samples)]


def _check_paths(command: Command) -> None:
    written = [template.name for template in command.templates] + [command.result_file or ""]
    names = written + [attachment.name for attachment in command.attachments]
    for name in names:
        if PurePath(name).is_absolute() or ".." in PurePath(name).parts:
            raise ValueError(f"{name} must lie inside the evaluation's own directory")
    workdir = Path(command.origin, command.workdir or "").resolve()
    for attachment in command.attachments:
        inside = [name for name in names if name and PurePath(name).is_relative_to(attachment.name)]
        if attachment.linked and len(inside) > 1:
            raise ValueError(
                f"{inside[0]} would be written through the link to {attachment.source}: use --copy"
            )
        if not attachment.linked and workdir.is_relative_to(attachment.source.resolve()):
            raise ValueError(
                f"{attachment.source} holds the directories it would be copied into: use --workdir"
            )


def _scripts(command: Command) -> Iterator[str]:
    yield from (template.text for template in command.templates)
    for argument in command.argv:
        with contextlib.suppress(OSError, ValueError):
            path = Path(command.origin, argument.replace("{origin}", command.origin))
            if path.is_file() and path.stat().st_size < 2**20 and b"\0" not in (data := path.read_bytes()):
                yield data.decode(errors="replace")


def _samples(command: Command) -> dict[str, list[Any]]:
    """For each parameter, the values that test a format: its bounds or options, and one with many digits."""
    samples: dict[str, list[Any]] = {}
    space = command.space
    for name, lower, upper in zip(space.names, space.lower.tolist(), space.upper.tolist(), strict=True):
        parameter = command.parameters.get(name)
        if isinstance(parameter, Choice):
            samples[name] = list(parameter.options)
        elif isinstance(parameter, Integer):
            samples[name] = [parameter.lower, parameter.upper]
        elif step := getattr(parameter, "step", None):
            samples[name] = [lower, upper, min(upper, round(lower + step, 12))]
        else:
            ends = [bound for bound in (lower, upper) if math.isfinite(bound)]
            samples[name] = [*ends, lower + (upper - lower) / math.pi if len(ends) == 2 else 1 / math.pi]
    return samples


def _unused(command: Command) -> Iterator[str]:
    unused = [name for name in command.space.names if name not in command.formats]
    if unused:
        yield f"No placeholder passes on {', '.join(unused)}; the program must read ASKTELL_PARAMS for that."
    texts = "\n".join([*command.argv, *(template.text for template in command.templates)])
    for name in unused[:10]:
        if near := re.search(rf"\$?\{{ *{re.escape(name)}\b[^{{}}\n]{{0,20}}\}}", texts, re.IGNORECASE):
            yield f"{near[0]} is not a placeholder and stays as it is; {{{name}}} is one."


def _in_templates(command: Command, samples: dict[str, list[Any]]) -> Iterator[str]:
    for template in command.templates:
        matches = command.placeholders.find(template.text)
        bare = dict.fromkeys(match["name"] for match in matches if not match["format"])
        if long := [name for name in bare if any(map(_is_long, samples[name])) or _is_real(command, name)]:
            yield (
                f"{template.name}: {_listed(long)} can take up to 24 characters, and a solver that reads fewer "
                f"(CalculiX 20, Nastran 8) gets a wrong value. {{{long[0]}:20w}} fills 20 with as many digits as "
                f"fit, and {{{long[0]}:.17g}} keeps every digit without this warning."
            )
        bare = dict.fromkeys(match["name"] for match in matches if match["instead"] is None)
        if blank := [name for name in bare if getattr(command.parameters.get(name), "when", None)]:
            yield f"{template.name}: {_listed(blank)} will be blank while inactive; {{{blank[0]}|0}} writes 0 then."


def _is_real(command: Command, name: str) -> bool:
    parameter = command.parameters.get(name)
    if parameter is None or isinstance(parameter, Choice | Integer):
        return parameter is None
    return not parameter.step and parameter.lower < parameter.upper


def _is_long(value: Any) -> bool:
    return isinstance(value, float) and len(as_text(value)) > _LONG


def _listed(names: list[str]) -> str:
    return ", ".join(f"{{{name}}}" for name in names[:5]) + ", ..." * (len(names) > 5)


def _rounding(command: Command, samples: dict[str, list[Any]]) -> Iterator[str]:
    for name, formats in command.formats.items():
        numeric = [value for value in samples[name] if is_number(as_text(value))]
        forms = [form for form in sorted(formats) if not form.endswith("s")]
        passed = {form: [parse_number(formatted(value, form)) for value in numeric] for form in forms}
        if len({tuple(each) for each in passed.values()}) > 1:
            yield f"{name} is passed on with different numbers of digits; the study records the finest."
            continue
        is_choice = isinstance(command.parameters.get(name), Choice)
        exact = [parse_number(as_text(value)) for value in numeric]
        for form, results in passed.items():
            for number, result in zip(exact, results, strict=True):
                if result != number if is_choice else not min(exact) <= result <= max(exact):
                    what = "but the study records the option" if is_choice else "which is outside its range"
                    yield f"{{{name}:{form}}} turns {number!r} into {result!r}, {what}. Give it more digits."
                    break
