"""Imports of optional dependencies."""

import importlib
import re
from types import ModuleType

_DISTRIBUTIONS = {"sklearn": "scikit-learn", "gest_api": "gest-api"}


class MissingExtraError(ImportError):
    """An optional dependency is not installed."""


def require(module: str, extra: str) -> ModuleType:
    """Import `module`, or name the command that installs what the extra brings."""
    try:
        return importlib.import_module(module)
    except ModuleNotFoundError as error:
        top = module.partition(".")[0]
        # The packages are named, not the extra: on PyPI, asktell's name may be someone else's.
        packages = " ".join(dict.fromkeys(_packages_of(extra) or [_DISTRIBUTIONS.get(top, top)]))
        raise MissingExtraError(
            f"this needs {error.name or module}, which is not installed: pip install {packages}"
        ) from error


def _packages_of(extra: str) -> list[str]:
    """From the installed metadata; none when asktell runs from a folder."""
    from importlib import metadata

    try:
        requirements = metadata.requires("asktell") or []
    except metadata.PackageNotFoundError:
        return []
    # The build has replaced extras that name other extras by their packages.
    marked = re.compile(rf"([\w.-]+)[^;]*; *extra == .{extra}.$")
    return [match[1] for requirement in requirements if (match := marked.match(requirement))]
