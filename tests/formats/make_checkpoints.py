"""Writes the sample checkpoints that the present format version lacks: python -m tests.formats.make_checkpoints

Files that exist are never rewritten, since they stand for those that users have.
"""

import json
from pathlib import Path

import asktell
from asktell._base.state import VERSION
from asktell.operators import Crossover, Mutation
from tests.algorithms.driving import first_batch_size, kept, make, step, told

SPACE = asktell.Space(
    {
        "a": asktell.Real(0.01, 5, log=True),
        "n": asktell.Integer(-5, 5),
        "c": asktell.Choice(["x", None, (1, 2)]),
    }
)
MODELLING = ("auto", "bayesiansearch", "trustregion")  # each of their points costs milliseconds


def runs():
    for name in asktell.ALGORITHMS:
        small = {"population_size": 12} if first_batch_size(name) > 12 else {}
        small = {"parents": 3, "offspring": 12} if name == "selfadaptivees" else small
        budget = 200 if name in MODELLING else 600
        yield name, make(name, SPACE, budget=budget, n_constraints=1, **small)
        yield f"{name}-box", make(name, budget=budget, **small)
    ruled = asktell.Space(
        {"a": asktell.Real(0, 4), "t": asktell.Real(0, 4, step=0.25), "m": asktell.Real(0, 4, when="t > 1")},
        rules=["a < t"],
    )
    yield "auto-rules", make("auto", ruled, budget=60)
    yield "auto-several", make("auto", budget=60, n_objectives=2)
    for role, base in (("crossover", Crossover), ("mutation", Mutation)):
        for operator in vars(asktell.operators).values():
            if isinstance(operator, type) and issubclass(operator, base) and operator.name:
                yield (
                    f"ga-{operator.name}",
                    make("ga", budget=600, population_size=12, **{role: operator.name}),
                )


if __name__ == "__main__":
    folder = Path(__file__).parent / "checkpoints" / f"version-{VERSION}"
    folder.mkdir(parents=True, exist_ok=True)
    index = folder / "expected.json"
    expected = json.loads(index.read_text()) if index.exists() else {}
    for label, opt in runs():
        if label not in expected:
            while opt.evaluations < (30 if label in ("auto-rules", "auto-several") else 150):
                step(opt)
            batch = opt.ask(4)
            opt.release(batch[0])
            opt.tell(batch[3:], told(opt, batch.x[3:]), [0] if opt.n_constraints else None)
            opt.save(folder / f"{label}.npz")
            expected[label] = {
                "class": type(opt).__name__,
                "evaluations": opt.evaluations,
                "pending": opt.pending.ids.tolist(),
                "pending x": opt.pending.x.tolist(),
                "least": kept(opt)[1].min(),
            }
    lines = ",\n".join(f" {json.dumps(label)}: {json.dumps(entry)}" for label, entry in expected.items())
    index.write_text(f"{{\n{lines}\n}}\n")
