"""Makes further sample studies of format 1, and the record of what they hold. Run it with commit 5566c75:

PYTHONPATH=/a/checkout/of/5566c75 python tests/study/samples/make_more_of_format_1.py
"""

import json
from pathlib import Path

import numpy as np

from asktell import CMAES, Auto, Box, Choice, Integer, Real, Space, Study

HERE = Path(__file__).parent
MIXED = Space({"x": Real(-5, 5), "n": Integer(1, 8), "act": Choice(["relu", "tanh"])})


def make(name, optimizer, steps, **options):
    path = HERE / f"format-1-{name}.study"
    path.unlink(missing_ok=True)

    def result(x):
        values = np.column_stack([((x - 1.3) ** 2).sum(axis=1), ((x + 1) ** 2).sum(axis=1)])
        return values[:, 0] if optimizer.n_objectives == 1 else values

    with Study.create(path, optimizer, **options) as study:
        seen = np.array([study.space.lower, study.space.upper])
        study.observe(seen, result(seen) * np.array([1, np.nan]).reshape(2, *[1] * (study.n_objectives > 1)))
        for step in range(steps):
            batch = study.ask(1)
            study.fail(batch, "diverged") if step % 7 == 3 else study.tell(batch, result(batch.x))
        study.release(study.ask(3)[0])
        history, single = study.history(), study.n_objectives == 1
        return {
            "counts": [study.evaluations, study.failures, study.budget],
            "ids": history.ids.tolist(),
            "status": history.status.tolist(),
            "params": history.params,
            "front": history.front.ids.tolist(),
            "best": [study.best.value, study.best.params] if single else None,
        }


if __name__ == "__main__":
    begun = CMAES(Box(-5, 5, 2), budget=60, seed=1, x0=[1.3, 1.31])
    first = begun.ask()
    begun.tell(first, ((first.x - 1.3) ** 2).sum(axis=1))
    expected = {
        "auto": make("auto", Auto(Box(-5, 5, 3), budget=60, seed=1), 8),
        "auto-mixed-network": make("auto-mixed-network", Auto(MIXED, budget=60, seed=1), 25, network=True),
        "auto-several": make("auto-several", Auto(MIXED, n_objectives=2, budget=40, seed=1), 25),
        "begun": make("begun", begun, 10),
    }
    (HERE / "format-1.json").write_text(json.dumps(expected) + "\n")
