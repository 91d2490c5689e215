"""`asktell weights`: fit a blend to files of predictions, and apply it to others."""

import os
import sys
from dataclasses import replace
from typing import Any

import click
import numpy as np
from click.core import ParameterSource

from asktell._base.files import write_atomically
from asktell.cli._options import note, printable, table_options
from asktell.ensemble import Blend, _validation
from asktell.ensemble._files.applying import apply
from asktell.ensemble._files.fitting import Data, Roles, as_label, read_files
from asktell.ensemble._files.output import column_labels
from asktell.ensemble._files.source import ReadOptions
from asktell.ensemble._fit import Task
from asktell.ensemble._inputs.diagnosis import diagnose
from asktell.ensemble._inputs.reading import COMBINATIONS
from asktell.ensemble._methods import BUDGET, METHODS
from asktell.ensemble._metrics.builtin import METRICS
from asktell.ensemble._metrics.custom import read_metric

_FILE = click.Path(exists=True, dir_okay=False)
_NEW_FILE = click.Path(dir_okay=False)
_FOR_APPLYING = ("files", "load", "out", "labels", "sample", "id_columns", "columns", "encoding", "decimal")
_FOR_FITTING = ("metric", "quantile", "method", "combination", "logits", "per_class", "max_models", "budget")
_FOLDS = 5


def _check_metric(context: click.Context, parameter: click.Parameter, name: str | None) -> str | None:
    try:
        if name is not None:
            read_metric(name)
    except ValueError as error:
        raise click.BadParameter(str(error).replace("a callable, ", "")) from None
    return name


@click.command()
@click.argument("files", nargs=-1, required=True, type=_FILE)
@click.option("--truth", type=_FILE, help="The true labels or values of the rows in FILES.")
@click.option(
    "--metric",
    metavar="NAME",
    callback=_check_metric,
    help=f"What the blend should be good at: {', '.join(METRICS)}, or a scikit-learn scorer.",
)
@click.option("--quantile", type=float, help="The quantile of the metric pinball. Default: 0.5.")
@click.option(
    "--method", type=click.Choice(METHODS), default="auto", metavar="NAME", help=f"{', '.join(METHODS)}."
)
@click.option(
    "--id",
    "id_columns",
    multiple=True,
    metavar="A,B,...",
    help="Match rows by these columns. Default: by values.",
)
@click.option("--target", multiple=True, metavar="A,B,...", help="The columns of true values in --truth.")
@click.option(
    "--columns", multiple=True, metavar="A,B,...", help="The columns of predictions; * is any text."
)
@click.option("--sample-weight", metavar="COLUMN", help="A column that weights the rows.")
@click.option("--classes", metavar="A,B,...", help="The label of each column of predictions.")
@click.option("--pos-label", metavar="LABEL", help="The positive class. Default: the greater label.")
@click.option("--combination", type=click.Choice(COMBINATIONS), default="sum", show_default=True)
@click.option("--logits", is_flag=True, help="The models that give no probabilities give logits.")
@click.option("--per-class", is_flag=True, help="One weight per model and class.")
@click.option("--max-models", type=click.IntRange(min=1), help="Keep at most this many models.")
@click.option("--budget", type=click.IntRange(min=1), default=BUDGET, help="Evaluations of an optimiser.")
@click.option(
    "--folds", type=click.IntRange(min=2), help=f"Folds of the score. Default: the files' own, or {_FOLDS}."
)
@click.option("--group", metavar="COLUMN", help="Keep rows with the same value in one fold.")
@click.option("--fold-column", metavar="COLUMN", help="Take the folds from this column.")
@click.option("--time", metavar="COLUMN", help="Score each period with weights from earlier ones.")
@click.option("--seed", type=click.IntRange(min=0), default=0, help="Fixes the folds and an optimiser.")
@click.option("--save", type=_NEW_FILE, help="Write the weights to this JSON file.")
@click.option("--load", type=_FILE, help="Fit nothing: apply these saved weights to FILES.")
@click.option("--test", "tests", multiple=True, type=_FILE, help="Predictions to blend; once for each model.")
@click.option("--out", type=_NEW_FILE, help="Write the blended predictions here, not to standard output.")
@click.option("--labels", is_flag=True, help="Write the predicted labels, not probabilities.")
@click.option(
    "--sample-submission", "sample", type=_FILE, help="Write the header and rows that this file has."
)
@table_options
@click.pass_context
def weights(context: click.Context, /, **options: Any) -> None:
    """Find the weights that blend models best.

    FILES are out-of-fold predictions as CSV, Parquet, Feather or .npy: one file for each model, or one table
    that holds them all. How they were read is shown on standard error.

    \b
    Example:
      asktell weights --truth y.csv --metric roc_auc oof_a.csv oof_b.csv --save weights.json
      asktell weights --load weights.json test_a.csv test_b.csv --out blended.csv
    """
    _check_usage(context, options)
    reading = ReadOptions(options["id_columns"], options["columns"], options["encoding"], options["decimal"])
    if options["load"]:
        blend, tests = Blend.load(options["load"]), options["files"]
    else:
        blend, tests = _fit(options, reading), options["tests"]
    if tests:
        result = apply(blend, tests, reading, options["labels"], options["sample"])
        note("\n".join(result.notes))
        if options["out"]:
            write_atomically(options["out"], result.content(options["out"]))
        else:
            sys.stdout.write(result.text())


def _check_usage(context: click.Context, options: dict[str, Any]) -> None:
    if options["load"]:
        for parameter in context.command.params:
            given = context.get_parameter_source(str(parameter.name)) is ParameterSource.COMMANDLINE
            if given and parameter.name not in _FOR_APPLYING:
                flag = parameter.opts[0]
                raise click.UsageError(f"--load applies saved weights to FILES; leave out {flag}")
    elif not (options["truth"] and options["metric"]):
        raise click.UsageError("give --truth and --metric to fit weights, or --load to apply saved ones")
    elif (options["out"] or options["labels"] or options["sample"]) and not options["tests"]:
        raise click.UsageError(
            "--out, --labels and --sample-submission are for --test predictions; --save writes the weights"
        )
    if sum(bool(options[name]) for name in ("group", "fold_column", "time")) > 1:
        raise click.UsageError("give only one of --group, --fold-column and --time")
    if options["fold_column"] and options["folds"]:
        raise click.UsageError("--fold-column sets the folds; leave out --folds")
    inputs = (*options["files"], *options["tests"], options["truth"], options["load"], options["sample"])
    taken = {os.path.realpath(path) for path in inputs if path}
    for option in ("save", "out"):
        if options[option]:
            if os.path.realpath(options[option]) in taken:
                raise click.UsageError(f"--{option} would overwrite {options[option]}, which is also in use")
            taken.add(os.path.realpath(options[option]))


def _fit(options: dict[str, Any], reading: ReadOptions) -> Blend:
    roles = Roles(*(options[name] for name in ("target", "sample_weight", "group", "fold_column", "time")))
    metric = read_metric(options["metric"], quantile=options["quantile"])
    data = read_files(options["truth"], options["files"], reading, roles, metric, options["classes"])
    if arrow := sys.modules.get("pyarrow"):  # it would keep the files' memory for itself
        arrow.default_memory_pool().release_unused()
    note("\n".join(data.notes))
    task = Task(
        data.models,
        data.y,
        classes=options["classes"] and (data.labels or options["classes"].split(",")),
        pos_label=options["pos_label"] and as_label(options["pos_label"], data.labels),
        sample_weight=data.weight,
        groups=data.group,
        seed=options["seed"],
        **{name: options[name] for name in _FOR_FITTING},
    )
    data.models.clear()
    splits, scheme = _splits(task, data, options)
    blend = replace(task.fit(), _files=replace(data.layout, positive=task.problem.target.positive))
    report = [*_reading(task), *_weights(task, blend), "", *_scores(task, splits, scheme)]
    click.echo(printable("\n".join(report)), err=bool(options["tests"]) and not options["out"])
    for message in diagnose(task.problem, task.names):
        note(f"Warning: {message}")
    if options["save"]:
        blend.save(options["save"])
    return blend


def _splits(task: Task, data: Data, options: dict[str, Any]) -> tuple[list[_validation.Split], str]:
    target, folds = task.problem.target, options["folds"] or _FOLDS
    if data.time is not None:
        splits, scheme = _validation.time_folds(target, data.time, folds), f" forward in {options['time']}"
    elif data.group is not None:
        splits = _validation.group_folds(target, folds, options["seed"])
        scheme = f" of whole groups of {options['group']}"
    elif data.fold is not None and not options["folds"]:
        splits, scheme = _validation.given_folds(target, data.fold), f" from the column {data.fold_name}"
    else:
        splits, scheme = _validation.random_folds(target, folds, options["seed"]), ""
    if not splits or not splits[0][0].any():
        raise ValueError(f"folds{scheme} need at least two different values of it")
    return splits, scheme


def _reading(task: Task) -> list[str]:
    """Lines that say how the predictions were interpreted."""
    layout, classes = task.layout, task.problem.target.classes
    lines = []
    if layout.several:
        targets = layout.headers or range(layout.columns)
        lines.append(f"Columns are read as the targets {', '.join(map(str, targets))}.")
    elif classes is not None and layout.ordinal:
        lines.append(f"Predictions are read as values on the scale {', '.join(map(str, classes))}.")
    elif classes is not None and layout.columns == 1:
        lines.append(f"Predictions are read as scores of the class {classes[1]}.")
    elif classes is not None:
        lines.append(f"Columns are read as the classes {', '.join(map(str, classes))}.")
    kinds = {
        "Turned round, as their headers name the other class": layout.flipped,
        "Read as labels, and counted as votes": layout.labelled,
        "Read as logits": layout.logits,
        "Blended by rank": layout.ranks,
    }
    return lines + [f"{kind}: {', '.join(names)}." for kind, names in kinds.items() if names]


def _weights(task: Task, blend: Blend) -> list[str]:
    titles = [f"weight {label}" for label in column_labels(blend)] if blend.weights.ndim > 1 else ["weight"]
    alone = task.problem.shared().score(np.eye(len(blend.names)))
    rows = [
        [name, *(f"{weight:.4f}" for weight in np.ravel(own)), f"{score:#.5g}"]
        for name, own, score in zip(blend.names, blend.weights, alone, strict=True)
    ]
    return _aligned([["model", *titles, f"{blend.metric} alone"], *rows])


def _scores(task: Task, splits: list[_validation.Split], scheme: str) -> list[str]:
    metric, rows = task.problem.metric, len(task.problem.target.weight)
    methods = f"blend ({task.method.name})", "uniform", "best single"
    scores = _validation.cross_validate(task.problem, task.method, splits)
    better = "higher" if metric.maximize else "lower"
    title = f"Cross-validated {metric.name} ({len(splits)} folds{scheme}, {rows} rows; {better} is better)"
    return [title, *_aligned([[name, f"{score:#.5g}"] for name, score in zip(methods, scores, strict=True)])]


def _aligned(rows: list[list[str]]) -> list[str]:
    first, *widths = (max(map(len, column)) for column in zip(*rows, strict=True))
    return ["  ".join([name.ljust(first), *map(str.rjust, cells, widths)]) for name, *cells in rows]
