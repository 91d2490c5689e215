"""One line of progress that suits a terminal, a notebook and a log file."""

import datetime
import sys
import time
from collections.abc import Callable
from typing import Any


class ProgressLine:
    def __init__(self, optimizer: Any, front_size: Callable[[], int] | None = None) -> None:
        self._optimizer = optimizer
        self._front_size = front_size or (lambda: len(optimizer.front))
        self._in_place = sys.stderr.isatty() or "ipykernel" in sys.modules
        self._started = self._shown = time.monotonic()
        self._width = 0
        self._show()

    def update(self) -> None:
        if time.monotonic() - self._shown > (0.1 if self._in_place else 10):
            self._show()

    def close(self) -> None:
        self._show()
        if self._in_place:
            print(file=sys.stderr)

    def _show(self) -> None:
        optimizer, self._shown = self._optimizer, time.monotonic()
        of_budget = "" if optimizer.budget is None else f"/{optimizer.budget}"
        parts = [f"{optimizer.evaluations}{of_budget} evaluations"]
        if optimizer.failures:
            parts.append(f"{optimizer.failures} failed")
        if optimizer.n_objectives > 1:
            parts.append(f"{self._front_size()} on the front")
        elif (best := optimizer.best) is not None:
            parts.append(f"best {best.value:.6g}" + ("" if best.feasible else " (infeasible)"))
        line = ", ".join([*parts, str(datetime.timedelta(seconds=round(self._shown - self._started)))])
        self._width = max(self._width, len(line))
        sys.stderr.write(f"\r{line:{self._width}}" if self._in_place else f"{line}\n")
        sys.stderr.flush()
