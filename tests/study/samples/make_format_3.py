"""Makes the sample studies of format 3, and the record of what they hold:

python tests/study/samples/make_format_3.py [FOLDER]

They stand for files that users have, so once the format is released they are never made again.
Those of format 2 were made by the same steps.
"""

import json
import sys
from pathlib import Path

import numpy as np

from asktell import CMAES, NSGA2, Auto, Box, Choice, Real, Space, Study

SPACE = Space(
    {"x": Real(-5, 5), "t": Real(0.5, 3, step=0.25), "act": Choice(["relu", "tanh", "gelu"])}
    | {"leak": Real(0, 1, when="act == 'relu'")},
    rules=["x < t"],
)


def result(study, x):
    if study.n_residuals:
        return x[0] * np.arange(study.n_residuals) - x[1]
    return {
        "mass": (x[0] - 1) ** 2 + x[1],
        "stress": 240 + 10 * x[0],
        "mesh": "fine",
        "curve": np.full(40, x[0]),
    }


def record(study):
    history = study.history()
    return {
        "counts": [study.evaluations, study.failures, study.budget],
        "ids": history.ids.tolist(),
        "status": history.status.tolist(),
        "params": history.params,
        "front": history.front.ids.tolist(),
        "best": [study.best.value, study.best.params] if study.n_objectives == 1 else None,
        "corrections": history.corrections.status.tolist(),
        "outputs": sorted(history.outputs),
    }


def make(path, optimizer, edit, **options):
    path.unlink(missing_ok=True)
    with Study.create(path, optimizer, **options) as study:
        for step in range(14):
            (point,) = study.ask(1)
            study.fail(point, "diverged") if step % 5 == 3 else study.tell(point, result(study, point.x))
        study.tell(1, result(study, [0.5, 0.5]), replace=True)
        study.forget(2)
        study.edit(**edit)
        study.retry()
        study.release(study.ask(3)[0])
        study.enqueue(study.pending.x[:1])
        return record(study)


def main(folder):
    named = {"objectives": "mass", "constraints": ["stress<=250"], "budget": 30, "seed": 1}
    studies = {
        "named": (Auto(SPACE, **named), {"params": {"act": "relu,tanh", "y": "0:1"}, "earlier": {"y": 0.5}}),
        "several": (
            NSGA2(SPACE, population_size=6, **named | {"objectives": ["mass", "-stress"]}),
            {"constraints": ["stress<=260"]},
        ),
        "residuals": (CMAES(Box(-5, 5, 2), n_residuals=50, budget=30, seed=1), {"params": {"x0": "-4:4"}}),
    }
    expected = {
        name: make(folder / f"format-3-{name}.study", *arguments, network=name == "several")
        for name, arguments in studies.items()
    }
    (folder / "format-3.json").write_text(json.dumps(expected) + "\n")


if __name__ == "__main__":
    main(Path(sys.argv[1]) if len(sys.argv) > 1 else Path(__file__).parent)
