"""The classes or targets that columns' headers name, whatever their prefixes, suffixes and spelling."""

import re
import unicodedata
from collections.abc import Callable, Iterator, Sequence
from itertools import takewhile
from typing import Any

from asktell._base.tables import is_number, parse_number

_PROBABILITY_WORDS = {"p", "pr", "prob", "probs", "proba", "probability", "probabilities", "class"}
_NEGATIONS = {"no", "non", "not"}


def words(text: str) -> list[str]:
    """The numbers and words of a name, in one spelling: probClass_01 gives prob, class and 1."""
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", unicodedata.normalize("NFKC", text)).casefold()
    found = re.findall(r"(?:(?<![^\W_])-)?[0-9]+(?:\.[0-9]+)?|[^\W0-9_]+", spaced)
    return [f"{float(word):.15g}" if word[-1] in "0123456789" else word for word in found]


def _exact_key(text: str) -> str:
    return repr(parse_number(text) + 0.0) if is_number(text) else text.strip()


def _loose_key(text: str) -> str:
    return _exact_key(text) if is_number(text) else "".join(words(text))


def _common_prefix_length(texts: Sequence[str]) -> int:
    return len(list(takewhile(lambda letters: len(set(letters)) == 1, zip(*texts, strict=False))))


def _stems(headers: Sequence[str]) -> Iterator[list[str]]:
    """The headers without part of their common prefix and suffix, in every way, from the least removed."""
    start = _common_prefix_length(headers)
    end = _common_prefix_length([header[::-1] for header in headers])
    for left, right in sorted(((i, j) for i in range(start + 1) for j in range(end + 1)), key=sum):
        yield [header[left : len(header) - right] for header in headers]


def _as_labels(headers: Sequence[str], labels: Sequence[Any], key: Callable[[str], str]) -> list[Any] | None:
    """Match the stems to the labels, preferring the shortest stems. Other stems are classes without rows."""
    known = {key(str(label)): label for label in labels}
    kind, best = type(labels[0]), None
    for stems in _stems(headers) if len(known) == len(labels) else ():
        keys = [key(stem) for stem in stems]
        if len(set(keys)) < len(keys) or not known.keys() <= set(keys):
            continue
        if kind is str:
            best = [known.get(each, stem.strip("_()[] ")) for each, stem in zip(keys, stems, strict=True)]
        elif all(each in known or is_number(each) for each in keys):
            return [known[each] if each in known else kind(float(each)) for each in keys]
    return best


def _as_counters(headers: Sequence[str], labels: Sequence[Any]) -> list[Any] | None:
    """V1, V2, V3 or p0, p1, p2 count through the labels, in whatever order the columns come."""
    for stems in _stems(headers) if len(headers) == len(labels) else ():
        counts = [int(stem) for stem in stems if stem.isdecimal()]
        for first in (0, 1):
            if sorted(counts) == list(range(first, first + len(labels))):
                return [labels[count - first] for count in counts]
    return None


def find_label(header: Sequence[str], labels: Sequence[Any]) -> tuple[Any, list[str], list[str]] | None:
    """The longest label among a header's words, and the words before and after it."""
    found = [
        (len(own), start, label)
        for label in labels
        if (own := words(str(label)))
        for start in range(len(header))
        if list(header[start : start + len(own)]) == own
    ]
    if not found:
        return None
    length, start, label = max(found, key=lambda each: each[:2])
    return label, list(header[:start]), list(header[start + length :])


def _mentions(headers: Sequence[str], labels: Sequence[Any]) -> list[Any]:
    """The label in each header, or None. Words that all headers share are no evidence."""
    split = [words(header) for header in headers]
    shared = set.intersection(*map(set, split))
    informative = [label for label in labels if not set(words(str(label))) <= shared]
    return [found[0] if (found := find_label(each, informative)) else None for each in split]


def match_headers(
    headers: Sequence[str], labels: Sequence[Any], owner: str | None = None
) -> list[Any] | None:
    """The label of each of several columns, or None if the headers do not say.

    With an `owner`, headers that name some labels but cannot all be matched are an error.
    """
    if len(headers) < 2:
        return None
    found = _as_labels(headers, labels, _exact_key) or _as_labels(headers, labels, _loose_key)
    found = found or _as_counters(headers, labels)
    if found or len(headers) != len(labels):
        return found
    named = _mentions(headers, labels)
    left = [label for label in labels if label not in named]
    if len(left) == named.count(None) <= 1:
        return [left[0] if label is None else label for label in named]
    if owner and len(left) < len(labels):
        raise ValueError(
            f"{owner} has the columns {list(headers)}, which name some of {list(labels)} but not "
            f"{left[0]!r}: rename them, or list what each is with classes= (--classes)"
        )
    return None


def class_in_header(header: str, labels: Sequence[Any]) -> tuple[Any, bool]:
    """Which of two labels one column is named after, or None; and whether it says that it is its probability."""
    found = find_label(words(header), labels)
    if not found:
        return None, False
    label, before, after = found
    explicit = bool(_PROBABILITY_WORDS & {*before, *after}) or (isinstance(label, str) and not before + after)
    if before and before[-1] in _NEGATIONS:
        label = labels[1 - list(labels).index(label)]
    return label, explicit


def same_label(text: str, labels: Sequence[Any]) -> Any:
    """The label that `text` spells, or None."""
    for key in (_exact_key, _loose_key):
        found = [label for label in labels if key(str(label)) == key(text)]
        if len(found) == 1:
            return found[0]
    return None
