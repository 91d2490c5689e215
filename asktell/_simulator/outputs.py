"""Named outputs in what a program prints or writes: JSON, `name = value` lines, or a table of one row."""

import json
import re
from collections.abc import Collection, Iterator, Sequence
from typing import Any, NamedTuple

from asktell._base import checks
from asktell._base.tables import fold
from asktell._simulator.lines import Remark, Unreadable, assignments, bare_pair, plain_name
from asktell._simulator.rows import last_table

MAX_OUTPUTS = 200  # besides those that the study needs
MAX_LINES = 2000  # read at the end of the output; as many earlier ones that mention a needed name
MAX_DEPTH = 8  # of objects within objects

_OBJECT = re.compile(r'\{\s*"')


class _Entry(NamedTuple):
    line: int
    name: str
    value: Any
    structured: bool = False  # from JSON or a table, which a program prints on purpose


def read_outputs(text: str, needed: Sequence[str], optional: Collection[str] = ()) -> dict[str, Any]:
    """The last value of each output. The `needed` ones are under these names, however the program spells them.

    Raises:
        ValueError: A needed output is unreadable, could be either of two values, or is missing and not `optional`.
    """
    entries, rest = _json_entries(text.replace("\r", "\n"), needed)
    lines = rest.split("\n")
    numbers = _lines_to_read(lines, needed)
    if table := last_table(lines, numbers, needed):
        entries += [_Entry(table.line, name, value, True) for name, value in table.cells]
    structured = list(entries)
    entries += [_Entry(i, name, value) for i in numbers for name, value in assignments(lines[i])]
    entries.sort(key=lambda entry: entry.line)
    found = {}
    for name in needed:
        matches = _matches(name, entries, needed)
        if not matches:
            pairs = (_Entry(i, *pair) for i in numbers if (pair := bare_pair(lines[i])))
            matches = [pair for pair in pairs if fold(pair.name) == fold(name)]
        if matches:
            found[name] = _last(name, matches)
        elif name not in optional:
            raise ValueError(_missing(name, entries))
    # Beside a result that is printed on purpose, the lines are only a log.
    others = structured if all(entry.structured for entry in found.values()) else entries
    taken = {*needed, *(entry.name for entry in found.values())}
    kept = {entry.name: entry.value for entry in others if entry.name not in taken}
    readable = [(name, value) for name, value in kept.items() if not isinstance(value, Unreadable | Remark)]
    return {name: entry.value for name, entry in found.items()} | dict(readable[-MAX_OUTPUTS:])


def _lines_to_read(lines: list[str], needed: Sequence[str]) -> list[int]:
    """The numbers of the last lines, and of the earlier ones that mention a needed name."""
    start = max(0, len(lines) - MAX_LINES)
    numbers = set(range(start, len(lines)))
    folded = [line.casefold() for line in lines[:start]]
    for word in {max(re.split(r"[\s_.-]", name.casefold()), key=len) for name in needed}:
        numbers.update([i for i, line in enumerate(folded) if word in line][-MAX_LINES:])
    return sorted(numbers)


def _json_entries(text: str, needed: Sequence[str]) -> tuple[list[_Entry], str]:
    """The entries of the last JSON objects, and the text with blank lines in their place."""
    decoder = json.JSONDecoder(object_pairs_hook=tuple, parse_int=float)
    objects, pieces, position, line = [], [], 0, 0
    while match := _OBJECT.search(text, position):
        start = match.start()
        pieces.append(text[position:start])
        line += pieces[-1].count("\n")
        end_of_line = text.find("\n", start) % (len(text) + 1)
        first = text[start:end_of_line] if end_of_line - start < 4096 else "{"
        closed = first.count("{") <= first.count("}")
        # A JSONDecodeError counts the lines before it, which is slow, so an object on one line is cut out.
        document, offset = (first, start) if closed else (text, 0)
        try:
            pairs, end = decoder.raw_decode(document, start - offset)
        except (ValueError, RecursionError) as error:
            position = max(end_of_line, offset + getattr(error, "pos", 0))
            source = text[start:position]
            if not closed:  # as when the program was cut short. One whole line reads as `name: value` pairs.
                cause = getattr(error, "msg", "it is too deep")
                reason = Unreadable(f"is in JSON that is not valid: {cause}")
                objects.append((line, [(name, reason) for name in needed if f'"{name}"' in source]))
            pieces.append(source)
        else:
            position = offset + end
            objects.append((line, pairs))
            pieces.append("\n" * text.count("\n", start, position))
        line += pieces[-1].count("\n")
    last = objects[-MAX_LINES:]
    entries = [_Entry(line, name, value, True) for line, pairs in last for name, value in _flat(pairs)]
    return entries, "".join([*pieces, text[position:]])


def _flat(pairs: Any, prefix: str = "", depth: int = 1) -> Iterator[tuple[str, Any]]:
    for key, value in pairs:
        name = prefix + plain_name(key)
        if isinstance(value, tuple) and depth < MAX_DEPTH:
            yield from _flat(value, f"{name}.", depth + 1)
        elif isinstance(value, list) and all(item is None or type(item) in (float, bool) for item in value):
            yield name, [float("nan") if item is None else item for item in value]
        elif isinstance(value, tuple | list):
            yield name, Unreadable("is neither a number, nor text, nor a list of numbers")
        else:
            yield name, value


def _matches(name: str, entries: list[_Entry], needed: Sequence[str]) -> list[_Entry]:
    """The entries of this name: in its own spelling, else in another, else at the end of a longer label."""
    keys = {label: _key(label) for label in {entry.name for entry in entries}}
    key, claimed = _key(name), {_key(other) for other in needed}
    longer = {label for label in keys if keys[label].endswith(f"_{key}") and keys[label] not in claimed}
    respelled = {label for label in keys if keys[label] == key and label not in needed}
    labels = {plain_name(name)} & keys.keys() or respelled
    matches = [entry for entry in entries if entry.name in (labels or longer)]
    if len(matches) > 1 and labels:  # a log of iterations, which "final loss = ..." may sum up
        matches += [entry for entry in entries if entry.name in longer and entry.line > matches[-1].line][-1:]
    return matches


def _key(name: str) -> str:
    return fold(re.sub(r"[.-]", " ", name))


def _last(name: str, matches: list[_Entry]) -> _Entry:
    """The last entry. Raises ValueError if it is unreadable, or an equally plausible entry disagrees."""
    last = matches[-1]
    rivals = [entry for entry in matches if entry.line == last.line]
    for rival in rivals:
        if isinstance(rival.value, Unreadable):
            raise ValueError(f"the output {name} {rival.value.reason}")
    if not last.structured:
        rivals += [entry for entry in matches if entry.structured][-1:]
    rivals += {entry.name: entry for entry in matches if last.structured <= entry.structured}.values()
    for rival in rivals:
        if repr(rival.value) != repr(last.value):
            shown = " or ".join(f"{entry.name} = {entry.value!r:.40}" for entry in (rival, last))
            raise ValueError(f"the output {name} is ambiguous: {shown}. Name it in full, or use --pattern")
    return last


def _missing(name: str, entries: list[_Entry]) -> str:
    names = list(dict.fromkeys(entry.name for entry in reversed(entries)))
    listed = ", ".join(f"{name:.40}" for name in reversed(names[:10])) + ", ..." * (len(names) > 10)
    hint = f" (there are {listed}){checks.nearest(name, names)}" if names else ""
    return f"no output is named {name}{hint}"
