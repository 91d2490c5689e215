"""Writes sample pickles with the installed asktell: python tests/formats/make_pickles.py FOLDER

Run it once for each release. Files that exist are never rewritten, since they stand for those that users have.
"""

import json
import pickle
import sys
import tempfile
from pathlib import Path

import numpy as np

import asktell
from asktell import operators, problems
from asktell.problems import multi

BOX = asktell.Box(-5, 5, 3)
MIXED = asktell.Space(
    {"a": asktell.Real(0.01, 5, log=True), "n": asktell.Integer(-5, 5), "c": asktell.Choice(["x", None, 2])}
)
# Nothing here is a default, so that a lost option shows.
OPTIONS = {
    "auto": {},
    "bfgs": {"step": 1e-6, "central": True},
    "cixl2": {"n": 4, "confidence": 0.9, "population_size": 12, "mutation_probability": 0.2, "elites": 2},
    "cmaes": {"sigma": 0.1, "population_size": 9, "restarts": "bipop", "active": False, "diagonal": True},
    "de": {"strategy": "best/1/exp", "population_size": 11, "f": (0.4, 0.9), "cr": 0.5},
    "deedm": {"population_size": 12, "initial_distance": 0.1, "base": "target", "elite_ties": "target"},
    "egna": {"population_size": 14, "selected": 6, "pooled": False},
    "g3": {"crossover": "undx", "modified": False, "population_size": 12, "offspring": 4, "restart": False},
    "g3pcx": {"population_size": 12, "n_parents": 4, "sigma_zeta": 0.2, "sigma_eta": 0.3},
    "ga": {"crossover": operators.BLX(0.3), "mutation": None, "population_size": 12, "reevaluate": True},
    "jso": {"population_size": 13, "memory_size": 3},
    "mgg": {"crossover": "spx", "mutation": "polynomial", "population_size": 12, "replace": "parents"},
    "sasbx": {"eta": 5.0, "population_size": 12, "crossover_probability": 0.7, "ordered": False},
    "selfadaptivees": {"parents": 3, "offspring": 12, "sigma": 0.25, "correlated": False, "tau_each": 0.3},
    "umda": {"population_size": 14, "selected": 5},
    "moead": {"population_size": 12, "neighbors": 4, "invert_weights": False, "variation": "de", "cr": 0.8},
    "nsga2": {"population_size": 12, "batch_size": 4, "variation": "sbx", "eta": 5.0, "mutation_eta": 7.0},
    "smsemoa": {"population_size": 12, "offset": 3.0, "normalize": False, "variation": "dsbx5"},
}
PROBE = np.linspace(0.1, 0.9, 10)


def values_at(opt, x):
    bowl = ((x - 1.5) ** 2).sum(axis=1)
    return bowl if opt.n_objectives == 1 else np.column_stack([bowl, (x**2).sum(axis=1)])


def run_for(opt, evaluations):
    while opt.evaluations < evaluations:
        batch = opt.ask()
        opt.tell(batch, values_at(opt, batch.x), batch.x[:, 0] - 1 if opt.n_constraints else None)
    opt.release(opt.ask(3)[:1])
    return opt


def trial_value(trial):
    x, n = trial.suggest_float("x", -5, 5), trial.suggest_int("n", 1, 8)
    return (x - 2) ** 2 + n + (trial.suggest_categorical("act", ["relu", "tanh"]) == "relu")


def rows():
    rng = np.random.default_rng(0)
    x = rng.normal(size=(90, 3))
    y = x @ [1, 2, 3] + rng.normal(size=90)
    return x, y, np.array(["low", "middle", "high"])[np.digitize(y, [-1.5, 1.5])]


def samples():
    """Each sample's name and object."""
    import optuna
    from gest_api.vocs import VOCS
    from sklearn.linear_model import LogisticRegression, Ridge
    from sklearn.naive_bayes import GaussianNB

    from asktell import ensemble, integrations

    for name, options in OPTIONS.items():
        settings = {"budget": 400, "seed": 1, "init": asktell.Box(-4, 1)}
        yield f"optimizer-{name}", run_for(asktell.ALGORITHMS[name](BOX, **settings, **options), 60)
    for label, space, settings, evaluations in (
        ("early", BOX, {}, 2),
        ("late", BOX, {}, 300),
        ("mixed", MIXED, {"n_constraints": 1}, 80),
        ("several", MIXED, {"n_objectives": 2}, 80),
    ):
        yield (
            f"optimizer-auto-{label}",
            run_for(asktell.Auto(space, budget=400, seed=2, **settings), evaluations),
        )

    for algorithm in (None, "cmaes"):
        study = optuna.create_study(sampler=integrations.OptunaSampler(algorithm, budget=80, seed=1))
        study.optimize(trial_value, n_trials=25)
        yield f"optuna-{algorithm or 'default'}", study
    generator = integrations.GestGenerator(
        VOCS(variables={"x": [-5, 5]}, objectives={"f": "MINIMIZE"}), seed=1
    )
    generator.ingest([point | {"f": point["x"] ** 2} for point in generator.suggest(5)])
    yield "gest", generator

    x, y, labels = rows()
    for metric in ("log_loss", "balanced_accuracy"):
        members = [("linear", LogisticRegression()), ("bayes", GaussianNB())]
        yield (
            f"classifier-{metric}",
            ensemble.WeightedEnsembleClassifier(members, metric=metric).fit(x, labels),
        )
    yield "regressor", ensemble.WeightedEnsembleRegressor([("a", Ridge(1)), ("b", Ridge(50))]).fit(x, y)
    yield "blend", ensemble.fit_weights(x.T + y, y, metric="rmse")

    yield "problem-moved", problems.cixl2("rastrigin", 10).shifted(0.5).rotated(1)
    yield "problem-drawn", problems.cixl2("fletcher_powell", 10)
    yield "problem-cec", problems.cec2017(5)
    for problem in (multi.zdt(1, n=10), multi.uf(1, n=10), multi.dtlz(2, n=10), multi.wfg(4, n=10)):
        yield f"problem-{problem.name}", problem

    opt = run_for(asktell.CMAES(MIXED, seed=1), 20)
    with tempfile.TemporaryDirectory() as folder, asktell.Study.create(Path(folder, "s.db"), opt) as study:
        study.tell(study.ask(2), [1.0, None])
        history = study.history()
    yield (
        "records",
        {
            "batch": opt.pending,
            "point": opt.pending[0],
            "best": opt.best,
            "front": run_for(asktell.NSGA2(BOX, seed=1, population_size=8), 8).front,
            "history": history,
            "result": asktell.minimize(np.linalg.norm, BOX, budget=10, seed=1),
            "space": MIXED,
            "operator": operators.PCX(4),
            "names": [*asktell.ALGORITHMS.values(), asktell.minimize, integrations.scipy_method],
        },
    )


def describe(name, sample):
    """What must stay the same of a sample, as JSON. It uses the sample up."""
    match name.partition("-")[0]:
        case "optimizer":
            kept = sample.best if sample.n_objectives == 1 else sample.front
            facts = {
                "counts": [sample.evaluations, sample.failures, sample.budget, *sample.pending.ids.tolist()],
                "pending": sample.pending.x.tolist(),
                "kept": kept.x.tolist(),
            }
            # Auto's own search may be restarted.
            return facts | {"next": sample.ask(1 if isinstance(sample, asktell.Auto) else 5).x.tolist()}
        case "optuna":
            return {"best": sample.best_value}
        case "gest":
            return {"best": sample.optimizer.best.value}
        case "classifier":
            x = rows()[0][:6]
            return {
                "chances": sample.predict_proba(x).tolist(),
                "labels": np.searchsorted(sample.classes_, sample.predict(x)).tolist(),
            }
        case "regressor":
            return {"predictions": sample.predict(rows()[0][:6]).tolist()}
        case "blend":
            return {"predictions": sample.predict(rows()[0][:6].T).tolist()}
        case "problem":
            return {"value": np.ravel(sample(PROBE)).tolist()}
    return {
        "batch": [point["a"] for point in sample["batch"].params],
        "best": [sample["best"].value, sample["result"].value, sample["history"].front.values[0]],
        "front": sample["front"].values.tolist(),
        "space": sample["space"].to_x({"a": 1, "n": 2, "c": None}).tolist(),
    }


if __name__ == "__main__":
    folder = Path(sys.argv[1])
    folder.mkdir(parents=True)
    expected = {}
    for name, sample in samples():
        (folder / f"{name}.pickle").write_bytes(pickle.dumps(sample))
        expected[name] = describe(name, sample)
    lines = ",\n".join(f" {json.dumps(name)}: {json.dumps(facts)}" for name, facts in expected.items())
    (folder / "expected.json").write_text(f"{{\n{lines}\n}}\n")
