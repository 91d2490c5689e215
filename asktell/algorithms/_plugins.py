"""Algorithms that other installed packages offer through entry points."""

from typing import Any

_GROUP = "asktell.algorithms"


def plugins() -> dict[str, Any]:
    """The entry points by name. Nothing is imported until one is loaded."""
    from importlib.metadata import entry_points

    return {entry.name: entry for entry in entry_points(group=_GROUP)}


def load_plugin(entry: Any) -> Any:
    try:
        return entry.load()
    except Exception as error:  # another package's import can raise anything
        raise ValueError(
            f"the algorithm {entry.name} ({entry.value}) cannot be imported: {error!r}"
        ) from error


def load_plugin_of(class_path: str) -> None:
    """Import the installed plugins of the package that a saved class comes from, and nothing else."""
    for entry in plugins().values():
        if entry.module.partition(".")[0] == class_path.partition(".")[0]:
            load_plugin(entry)
