"""Writes samples of the installed version's weights files: python tests/ensemble/make_saved.py FOLDER

Run it once for each version of the format. The samples of a released version are never written again.
"""

import contextlib
import json
import sys
import tempfile
from pathlib import Path

import numpy as np
import pandas as pd
from click.testing import CliRunner

from asktell.cli import main
from asktell.ensemble import Blend, fit_weights

PETS = np.array(["cat", "dog", "eel"])
NEW = 6  # the last rows are the ones to predict


def chances(classes, seed):
    rng = np.random.default_rng(seed)
    y = rng.choice(classes, 126, p=np.arange(classes, 0, -1) / sum(range(classes + 1)))
    logits = rng.normal(size=(126, classes)) + 1.5 * np.eye(classes)[y]
    outputs = np.exp(logits + np.array([0.5, 1, 2])[:, None, None] * rng.normal(size=(3, 126, classes)))
    return (outputs / outputs.sum(axis=2, keepdims=True)).round(4), y


def counts():
    rng = np.random.default_rng(0)
    y = rng.poisson(np.exp(rng.normal(0.5, 1, 126)))
    outputs = np.abs(0.7 * y + 1 + np.array([[0.3], [0.5], [1]]) * rng.normal(size=(3, 126)))
    outputs[:, -1] = 0  # where the slope and offset lead below zero
    return outputs.round(4), y


def python_cases():
    (three, y3), (two, y2), (values, y) = chances(3, 0), chances(2, 1), counts()
    yield "classes", three, PETS[y3], {"metric": "balanced_accuracy"}
    yield "per-class", three, y3, {"metric": "log_loss", "per_class": True}
    yield "votes", three, PETS[y3], {"combination": "vote"}
    yield "negative-weights", three, y3, {"metric": "brier", "method": "gem", "per_class": True}
    yield "one-column", two[:, :, 1], y2 == 1, {"metric": "f1"}
    yield "lesser-label", two[:, :, 0], PETS[y2], {"metric": "roc_auc", "pos_label": "cat"}
    yield "sparse", three, y3, {"method": "greedy", "max_models": 1}
    yield "scores", np.diff(np.log(two + 1e-4))[:, :, 0].round(4), y2, {"metric": "roc_auc"}
    yield "logits", np.log(three + 1e-4).round(4), y3, {"method": "bem"}
    yield "regression", values, y, {"metric": "rmse"}
    yield "regression-plain", values, y, {"metric": "mae", "method": "cmaes", "budget": 200, "seed": 0}
    yield "kappa-of-values", values, np.minimum(y, 4), {"metric": "quadratic_kappa"}
    yield "kappa-of-classes", three, y3, {"metric": "quadratic_kappa"}
    yield "rmsle", values - 0.5, y, {"metric": "rmsle"}
    yield "ranks", two[:, :, 1] * [[1], [30], [1000]], y2, {"metric": "average_precision"}
    yield "logits-fitted", np.log(three + 1e-4).round(4), y3, {"metric": "mcc"}
    yield "labels", PETS[three.argmax(axis=2)], PETS[y3], {}
    labels = np.column_stack([y2, y3 == 0])
    yield "several-labels", np.stack([two[:, :, 1], three[:, :, 0]], axis=2), labels, {"metric": "f1_micro"}
    yield (
        "several-targets",
        np.stack([values, two[:, :, 1]], axis=2),
        np.column_stack([y, y2]),
        {"metric": "r2"},
    )


def command_cases():
    """The truth, the files of predictions by name, and the options."""
    (three, y3), (two, y2), (values, y) = chances(3, 2), chances(2, 3), counts()

    def tables(outputs, header):
        return {
            name: pd.DataFrame(model.reshape(126, -1), columns=header)
            for name, model in zip("abc", outputs, strict=True)
        }

    yield "command-classes", PETS[y3], tables(three, [f"prob_{pet}" for pet in PETS]), "--metric accuracy"
    yield "command-votes", y3, tables(three, ["p0", "p1", "p2"]), "--metric f1_macro --combination vote"
    yield "command-one-column", PETS[y2], tables(two[:, :, 0], ["p_cat"]), "--metric f1"
    yield "command-target", y2, tables(two[:, :, 1], ["target"]), "--metric roc_auc"
    yield "command-first-class", y2, tables(two[:, :, 0], ["prob_0"]), "--metric log_loss"
    yield "command-table", y, {"all": pd.DataFrame(values.T, columns=list("xyz"))}, "--metric rmse"


def run(*arguments):
    result = CliRunner().invoke(main, ["weights", *map(str, arguments)], catch_exceptions=False)
    assert result.exit_code == 0, result.output
    return result.stdout


def write(folder):
    folder.mkdir()
    expected = {}
    for name, outputs, y, options in python_cases():
        fit_weights(outputs[:, :-NEW], y[:-NEW], **options).save(folder / f"{name}.json")
        blend, new = Blend.load(folder / f"{name}.json"), outputs[:, -NEW:]
        results = {"predictions": new, "combine": blend.combine(new), "predict": blend.predict(new)}
        expected[name] = {key: array.tolist() for key, array in results.items()}
    for name, y, tables, options in command_cases():
        path = folder / f"{name}.json"
        with tempfile.TemporaryDirectory() as scratch, contextlib.chdir(scratch):
            pd.DataFrame({"target": y[:-NEW]}).to_csv("y.csv", index_label="id")
            for model, table in tables.items():
                table[:-NEW].to_csv(f"oof_{model}.csv", index_label="id")
                table[-NEW:].to_csv(f"test_{model}.csv", index_label="id")
            run(
                "--truth",
                "y.csv",
                *options.split(),
                *(f"oof_{model}.csv" for model in tables),
                "--save",
                path,
            )
            files = {f"test_{model}.csv": Path(f"test_{model}.csv").read_text() for model in tables}
            outputs = {flag: run("--load", path, *files, *flag.split()) for flag in ("", "--labels")}
        expected[name] = {"files": files, "outputs": outputs}
    lines = (f"{json.dumps(name)}: {json.dumps(case)}" for name, case in expected.items())
    (folder / "expected.json").write_text("{\n" + ",\n".join(lines) + "\n}\n")


if __name__ == "__main__":
    write(Path(sys.argv[1]).absolute())
