"""A study's state and results as plain data."""

import json
from typing import Any

import numpy as np

from asktell._ledger.records import Best
from asktell.study._history import History
from asktell.study._storage.columns import split_outputs
from asktell.study._storage.stored import Stored


def summarize(study: Stored, front: History | None) -> dict[str, Any]:
    """`front` is given with several objectives. It runs in one transaction, so that the counts agree."""
    optimizer, measures = study._optimizer, study._measures
    directions = np.where(np.atleast_1d(optimizer.maximize), "max", "min").tolist()
    summary = {
        "evaluations": optimizer.evaluations,
        "failed": optimizer.failures,
        "pending": len(optimizer.pending),
        "budget": optimizer.budget,
        "target": optimizer.target,
        "done": optimizer.done,
        "best": _point(study._value("best")) if front is None else None,
        "algorithm": type(optimizer).__name__.lower(),
        "activity": getattr(optimizer, "activity", None),
        "params": optimizer.space.names,
        "objectives": [
            {"name": name, "direction": direction}
            for name, direction in zip(measures.objectives, directions, strict=True)
        ],
        "constraints": measures.constraints,
        "rules": optimizer.space.rules,
        "enqueued": len(optimizer._ledger.queue),
        "exhausted": optimizer.exhausted,
        "recommended": _point(study._value("recommended")) if front is None else None,
    }
    return summary if front is None else summary | {"front": records(front)}


def _point(best: Best | None) -> dict[str, Any] | None:
    if best is None:
        return None
    point = {key: getattr(best, key) for key in ("id", "value", "params", "constraints", "feasible")}
    outputs = split_outputs(best.outputs)[0]
    return point | {"outputs": json.loads(outputs)} if outputs else point


def records(history: History) -> list[dict[str, Any]]:
    """A dict for each row. Only a result with named outputs has `outputs`, and only one outside has `inside`."""
    key, feasible = "value" if history.values.ndim == 1 else "values", history.feasible
    return [
        {
            "id": history.ids[row],
            key: history.values[row],
            "params": params,
            "constraints": history.constraints[row],
            "feasible": feasible[row],
            **({"outputs": json.loads(outputs)} if (outputs := history._outputs[row]) else {}),
            **({} if history.inside[row] else {"inside": False}),
        }
        for row, params in enumerate(history.params)
    ]
