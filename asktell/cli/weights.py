"""`asktell weights`: fit a blend to files of predictions, and apply it to others."""

import io
import os
import sys
from collections.abc import Sequence
from typing import Any

import click
import numpy as np
from click.core import ParameterSource

from asktell._base.files import write_atomically
from asktell._base.tables import fold, write_table
from asktell.cli._options import table_options
from asktell.ensemble import Blend, _files
from asktell.ensemble._files import Frame, Reading, Source
from asktell.ensemble._fit import BUDGET, METHODS, Settings, Task, read_task
from asktell.ensemble._metrics import METRICS
from asktell.ensemble._validation import cross_validate, deal_folds

_FILE = click.Path(exists=True, dir_okay=False)
_NEW_FILE = click.Path(dir_okay=False)
_FOR_APPLYING = ("files", "load", "out", "labels", "id_column", "encoding", "decimal")


@click.command()
@click.argument("files", nargs=-1, required=True, type=_FILE)
@click.option("--truth", type=_FILE, help="The true labels or values of the rows in FILES.")
@click.option("--metric", type=click.Choice(list(METRICS)), help="What the blend should be good at.")
@click.option(
    "--method", type=click.Choice(METHODS), default="auto", metavar="NAME", help=f"{', '.join(METHODS)}."
)
@click.option(
    "--id", "id_column", metavar="COLUMN", help="Match rows by this column. Default: id or the like."
)
@click.option("--target", metavar="COLUMN", help="The column of true values, if --truth has several.")
@click.option("--sample-weight", metavar="COLUMN", help="A column of --truth that weights the rows.")
@click.option("--classes", metavar="A,B,...", help="The label of each column of predictions.")
@click.option("--pos-label", metavar="LABEL", help="The positive class. Default: the greater label.")
@click.option("--combination", type=click.Choice(["sum", "vote"]), default="sum", show_default=True)
@click.option("--per-class", is_flag=True, help="One weight per model and class.")
@click.option("--max-models", type=click.IntRange(min=1), help="Keep at most this many models.")
@click.option("--budget", type=click.IntRange(min=1), default=BUDGET, help="Evaluations of an optimiser.")
@click.option("--folds", type=click.IntRange(min=2), default=5, show_default=True, help="Folds of the score.")
@click.option("--seed", type=click.IntRange(min=0), default=0, help="Fixes the folds and an optimiser.")
@click.option("--save", type=_NEW_FILE, help="Write the weights to this JSON file.")
@click.option("--load", type=_FILE, help="Fit nothing: apply these saved weights to FILES.")
@click.option("--test", "tests", multiple=True, type=_FILE, help="Predictions to blend; once for each model.")
@click.option("--out", type=_NEW_FILE, help="Write the blended predictions here, not to standard output.")
@click.option("--labels", is_flag=True, help="Write the predicted labels, not probabilities.")
@table_options
@click.pass_context
def weights(context: click.Context, /, **options: Any) -> None:
    """Find the weights that blend models best.

    FILES are out-of-fold predictions as CSV or .npy, one file for each model, or one table with a column
    for each model.

    \b
    Example:
      asktell weights --truth y.csv --metric roc_auc oof_a.csv oof_b.csv --save weights.json
      asktell weights --load weights.json test_a.csv test_b.csv --out blended.csv
    """
    _check_usage(context, options)
    reading = Reading(options["id_column"], options["encoding"], options["decimal"])
    if options["load"]:
        blend, tests = Blend.load(options["load"]), options["files"]
    else:
        task, tests = _read_task(options, reading), options["tests"]
        settings = Settings(options["method"], options["max_models"], options["budget"], options["seed"])
        blend = task.fit(settings)
        report = _report(task, blend, settings, options["folds"], options["seed"])
        click.echo(report, err=bool(tests) and not options["out"])
        if options["save"]:
            blend.save(options["save"])
    if tests:
        text = _apply(blend, tests, reading, options["labels"])
        if options["out"]:
            write_atomically(options["out"], text.encode())
        else:
            sys.stdout.write(text)


def _check_usage(context: click.Context, options: dict[str, Any]) -> None:
    if options["load"]:
        for parameter in context.command.params:
            given = context.get_parameter_source(str(parameter.name)) is ParameterSource.COMMANDLINE
            if given and parameter.name not in _FOR_APPLYING:
                raise click.UsageError(
                    f"--load applies saved weights to FILES; leave out {parameter.opts[0]}"
                )
    elif not (options["truth"] and options["metric"]):
        raise click.UsageError("give --truth and --metric to fit weights, or --load to apply saved ones")
    elif (options["out"] or options["labels"]) and not options["tests"]:
        raise click.UsageError("--out and --labels are for --test predictions; --save writes the weights")
    inputs = (*options["files"], *options["tests"], options["truth"], options["load"])
    taken = {os.path.realpath(path) for path in inputs if path}
    for option in ("save", "out"):
        if options[option]:
            if os.path.realpath(options[option]) in taken:
                raise click.UsageError(f"--{option} would overwrite {options[option]}, which is also in use")
            taken.add(os.path.realpath(options[option]))


def _by_column(frame: Frame) -> dict[str, Frame]:
    if len(set(frame.columns)) < len(frame.columns):
        raise ValueError(f"two models have the same name: {frame.columns}")
    return {name: Frame(frame.values[:, [i]], []) for i, name in enumerate(frame.columns)}


def _read_task(options: dict[str, Any], reading: Reading) -> Task:
    paths, named = options["files"], [options["target"], options["sample_weight"]]
    names = _files.model_names(paths)
    truth = Source(options["truth"], reading, [name for name in named if name])
    sources = [Source(path, reading) for path in paths]
    _, orders = _files.match_rows([truth, *sources], lead_is_truth=True)
    numeric = METRICS[options["metric"]].reads == "values"
    y, weight, target = _files.read_truth(truth, options["target"], options["sample_weight"], numeric)
    frames = [s.predictions(order, [target, *named]) for s, order in zip(sources, orders[1:], strict=True)]
    models = dict(zip(names, frames, strict=True))
    if len(frames) == 1:
        models = _by_column(frames[0])
        if len(models) < 2:
            raise ValueError("a blend needs two models: give more files, or a table with a column for each")
    classes = options["classes"] and [_files.as_label(label, y) for label in options["classes"].split(",")]
    positive = options["pos_label"] and _files.as_label(options["pos_label"], y)
    if not numeric:
        labels = np.unique(y)
        models = {name: _files.label_headers(frame, labels) for name, frame in models.items()}
        if options["pos_label"] is None and not classes:
            positive = _label_in_header(list(models.values()), labels)
    return read_task(
        models,
        y,
        metric=options["metric"],
        classes=classes,
        pos_label=positive,
        sample_weight=weight,
        combination=options["combination"],
        per_class=options["per_class"],
    )


def _label_in_header(frames: Sequence[Frame], labels: np.ndarray) -> str | None:
    """The class that single columns are named after, as in prob_churn. A number is more often a counter."""
    headers = [f"_{fold(frame.columns[0])}" for frame in frames if len(frame.columns) == 1]
    texts = sorted(labels.tolist(), key=len, reverse=True) if labels.dtype.kind == "U" else []
    named = {next((text for text in texts if header.endswith(f"_{fold(text)}")), None) for header in headers}
    named.discard(None)
    if len(named) > 1:
        raise ValueError(f"the models give the probabilities of different classes: {sorted(map(str, named))}")
    return named.pop() if named else None


def _report(task: Task, blend: Blend, settings: Settings, folds: int, seed: int) -> str:
    problem, shared = task.problem, task.problem.shared()
    lines = []
    if blend.classes is not None and task.layout.columns == 1:
        lines.append(f"Predictions are read as scores of the class {blend.classes[1]}.")
    elif blend.classes is not None:
        lines.append(f"Columns are read as the classes {', '.join(map(str, blend.classes))}.")
    titles = [f"weight {label}" for label in blend.classes] if problem.per_class else ["weight"]  # type: ignore[union-attr]
    alone = shared.score(np.eye(len(blend.names)))
    numbers = np.column_stack([blend.weights, alone])
    rows = [
        [name, *(f"{w:.4f}" for w in row[:-1]), f"{row[-1]:#.5g}"]
        for name, row in zip(blend.names, numbers, strict=True)
    ]
    lines += _aligned([["model", *titles, f"{blend.metric} alone"], *rows])

    dealt = deal_folds(problem, folds, seed)
    scores = {
        f"blend ({blend.method})": cross_validate(problem, settings, dealt),
        "uniform": cross_validate(shared, Settings("bem"), dealt),
        "best single": cross_validate(shared, Settings("bem", max_models=1), dealt),
    }
    better = "higher" if problem.metric.maximize else "lower"
    lines += [
        "",
        f"Cross-validated {blend.metric} ({folds} folds, {len(problem.target.truth)} rows; {better} is better)",
    ]
    return "\n".join(lines + _aligned([[name, f"{score:#.5g}"] for name, score in scores.items()]))


def _aligned(rows: list[list[str]]) -> list[str]:
    first, *widths = (max(map(len, column)) for column in zip(*rows, strict=True))
    return ["  ".join([name.ljust(first), *map(str.rjust, cells, widths)]) for name, *cells in rows]


def _apply(blend: Blend, paths: Sequence[str], reading: Reading, labels: bool) -> str:
    """The blended predictions as CSV, with the files' ids."""
    sources = [Source(path, reading) for path in paths]
    lead, orders = _files.match_rows(sources, lead_is_truth=False)
    frames = [source.predictions(order) for source, order in zip(sources, orders, strict=True)]
    if len(frames) == 1 and set(blend.kept) <= set(frames[0].columns):
        models = _by_column(frames[0])
    else:
        names = _files.pair_with_models(paths, blend.names, blend.kept)
        for name, path in zip(names, paths, strict=True):
            click.echo(f"{path} is model {name}", err=True)
        models = dict(zip(names, frames, strict=True))
    if blend.classes is not None:
        models = {name: _files.label_headers(frame, blend.classes) for name, frame in models.items()}
    values = blend.predict(models) if labels else blend.combine(models)
    header = ["prediction"] if values.ndim == 1 else [str(label) for label in blend.classes]  # type: ignore[union-attr]
    columns = values.reshape(len(values), -1).T.tolist()
    if lead.id_name() is not None:
        header, columns = [lead.id_name() or "id", *header], [lead.ids(), *columns]
    stream = io.StringIO()
    write_table(stream, header, zip(*columns, strict=True))
    return stream.getvalue()
