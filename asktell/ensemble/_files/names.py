"""The names of models, and the new files or columns that belong to each."""

import os
import re
from collections.abc import Sequence
from pathlib import Path

_PACKED = (".gz", ".bz2", ".xz", ".zip")


def _bare(path: Path) -> Path:
    return (path.with_suffix("") if path.suffix.lower() in _PACKED else path).with_suffix("")


def model_names(paths: Sequence[str]) -> list[str]:
    """The files' names without their suffix, or as much more of the paths as tells them apart."""
    whole = [Path(os.path.abspath(path)) for path in paths]
    for path in whole:
        if whole.count(path) > 1:
            raise ValueError(f"{paths[whole.index(path)]} is given twice")
    base = os.path.commonpath([path.parent for path in whole])
    relative = [path.relative_to(base) for path in whole]
    choices = (
        [_bare(path).name for path in whole],
        [_bare(path).as_posix() for path in relative],
        [path.as_posix() for path in relative],
    )
    return next(names for names in choices if len(set(names)) == len(names))


def model_of(own: str, names: Sequence[str]) -> str | None:
    """The model whose distinctive words all occur in `own`: test_svm belongs to oof_svm."""

    def words(name: str) -> set[str]:
        return set(re.findall(r"[^\W_]+", name.casefold()))

    common = set.intersection(*map(words, names))
    fits = {name: len(words(name)) for name in names if words(name) - common <= words(own)}
    best = [name for name, size in fits.items() if size == max(fits.values())]
    return own if own in names else best[0] if len(best) == 1 else None


def pair_with_models(paths: Sequence[str], names: Sequence[str], kept: Sequence[str]) -> list[str]:
    """The model of each file. Where names do not tell, order does."""
    paired = [model_of(own, names) for own in model_names(paths)]
    if None not in paired and len(set(paired)) == len(paired):
        return [name for name in paired if name]
    for models in (names, kept):
        agree = all(name in (None, model) for name, model in zip(paired, models, strict=False))
        if len(paths) == len(models) and (agree or None not in paired):
            return list(models)
    raise ValueError(f"{len(paths)} file(s) match the models {', '.join(names)} neither by name nor in order")
