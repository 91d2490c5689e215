"""Brings the optimisers of older checkpoints, studies and pickles up to date, one format version at a time.

A step works on the restored objects, so one step serves all three kinds of file.
"""

from collections.abc import Callable
from typing import Any

from asktell._base.state import alias
from asktell._migrations import auto_1, auto_2, ledger_1, ledger_2, moved, names_2
from asktell.optimizer import Optimizer

# What takes each version to the next.
_STEPS: dict[int, tuple[Callable[[Any], None], ...]] = {
    1: (ledger_1.upgrade, auto_1.upgrade),
    2: (ledger_2.upgrade, names_2.upgrade, auto_2.upgrade),
}


def migrate(optimizer: Optimizer, version: int) -> None:
    while version in _STEPS:
        for step in _STEPS[version]:
            step(optimizer)
        version += 1


def install() -> None:
    """Let older pickles load."""
    for former_name, kind in (ledger_2.RENAMED | names_2.RENAMED | auto_2.RENAMED).items():
        alias(former_name, kind)
    moved.install(auto_2.RETIRED)
    Optimizer._migrate = migrate  # type: ignore[method-assign, assignment]
