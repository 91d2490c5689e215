"""The JSON that commands print: strict, on one line, with every digit of a float."""

import json
import math
from typing import Any

import numpy as np

from asktell.study import History, Study


def dumps(value: Any) -> str:
    return json.dumps(_plain(value), allow_nan=False)


def _plain(value: Any) -> Any:
    if isinstance(value, np.ndarray | np.generic):
        value = value.tolist()
    if isinstance(value, dict):
        return {key: _plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_plain(item) for item in value]
    if isinstance(value, float) and not math.isfinite(value):  # JSON has no such numbers
        return None if math.isnan(value) else repr(value)
    return value


def results(history: History) -> list[dict[str, Any]]:
    key = "value" if history.values.ndim == 1 else "values"
    feasible = history.feasible
    return [
        {
            "id": history.ids[row],
            key: history.values[row],
            "params": params,
            "constraints": history.constraints[row],
            "feasible": feasible[row],
        }
        for row, params in enumerate(history.params)
    ]


def summary(study: Study) -> dict[str, Any]:
    """What `status --json` and the pipe's `status` answer."""
    with study._reading() as optimizer:  # one transaction, so that the counts agree with each other
        best = optimizer.best if optimizer.n_objectives == 1 else None
        directions = np.where(np.atleast_1d(optimizer.maximize), "max", "min")
        answer = {
            "evaluations": optimizer.evaluations,
            "failed": optimizer.failures,
            "pending": len(optimizer.pending),
            "budget": optimizer.budget,
            "target": optimizer.target,
            "done": optimizer.done,
            "best": best
            and {key: getattr(best, key) for key in ("id", "value", "params", "constraints", "feasible")},
            "algorithm": study.algorithm.lower(),
            "activity": getattr(optimizer, "activity", None),
            "params": study.space.names,
            "objectives": [
                {"name": name, "direction": direction}
                for name, direction in zip(study.objective_names, directions, strict=True)
            ],
            "constraints": study.constraint_names,
        }
    if study.n_objectives > 1:
        answer["front"] = results(study.history().front)
    return answer
