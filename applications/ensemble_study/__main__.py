"""Train 30 networks per data set and run, weight them by CIXL2, BEM and GEM, and compare with the paper."""

import os
from dataclasses import replace
from importlib.util import find_spec
from pathlib import Path
from typing import Any

import click

from applications._runner import run_tasks, runner_options
from applications.ensemble_study._data import manifest
from applications.ensemble_study._networks import BACKENDS, BACKPROP, Training, check_device
from applications.ensemble_study._paper import METHODS, paper_summary
from applications.ensemble_study._protocol import BUDGET, PRESETS, Source, plan, preset_epochs
from applications.ensemble_study._report import print_report, write_report
from applications.ensemble_study._results import Results
from asktell._base.extras import MissingExtraError, require
from asktell.cli._options import table_options
from asktell.ensemble._methods import METHODS as FIT_METHODS

_POSITIVE = click.IntRange(min=1)


def _more_methods(context: click.Context, option: click.Parameter, lists: tuple[str, ...]) -> list[str]:
    names = dict.fromkeys(name for text in lists for name in text.lower().replace(",", " ").split())
    for name in names:
        if name not in FIT_METHODS:
            raise click.BadParameter(f"{name!r} is not one of: {', '.join(FIT_METHODS)}")
    return [name for name in names if name.upper() not in METHODS]


@click.command(help=__doc__, context_settings={"show_default": True, "help_option_names": ["-h", "--help"]})
@click.option(
    "--datasets",
    metavar="LIST",
    multiple=True,
    default=["all"],
    help="Names, or your own CSV and ARFF files, separated by commas; 'all' is the paper's 25.",
)
@click.option("--runs", type=_POSITIVE, default=5, help="Runs per data set.")
@click.option(
    "--preset",
    type=click.Choice(PRESETS),
    default=PRESETS[0],
    help="Train until BEM's learning accuracy is the paper's; for 300 epochs; or like the first, but by classic "
    "back-propagation, one pattern at a time.",
)
@click.option(
    "--methods",
    metavar="LIST",
    multiple=True,
    callback=_more_methods,
    help="Also weight by these methods of fit_weights, such as auto,greedy.",
)
@click.option("--epochs", type=_POSITIVE, help="Train this long, in place of the preset.")
@click.option("--hidden", type=_POSITIVE, default=Training.hidden, help="Hidden units of a network.")
@click.option("--budget", type=_POSITIVE, default=BUDGET, help="Evaluations for CIXL2.")
@click.option(
    "--backend", type=click.Choice(list(BACKENDS)), default="torch", help="What trains the networks."
)
@click.option("--device", metavar="NAME", default="cpu", help="PyTorch device, such as cuda or mps.")
@runner_options("results/ensemble-study")
@click.option("--target", metavar="COLUMN", help="Class column of your files.  [default: the last]")
@click.option("--ignore", metavar="COLUMN", multiple=True, help="Column to leave out; repeatable.")
@click.option("--nominal", metavar="COLUMN", multiple=True, help="Column of category codes; repeatable.")
@click.option("--keep", metavar="COLUMN", multiple=True, help="Column that is no identifier; repeatable.")
@table_options
def main(
    datasets: tuple[str, ...],
    runs: int,
    preset: str,
    methods: list[str],
    epochs: int | None,
    hidden: int,
    budget: int,
    backend: str,
    device: str,
    out: Path,
    jobs: int,
    seed: int,
    scheduler: str | None,
    **file_options: Any,
) -> None:
    training = Training(epochs=0, hidden=hidden, backend=backend, device=device)
    rule = f"at a rate of {training.learning_rate} with momentum {training.momentum}"
    if preset == "backprop":
        if backend != "torch":
            raise click.UsageError("--preset backprop needs --backend torch")
        training = replace(BACKPROP, hidden=hidden, device=device)
        rule = f"one pattern at a time, with sigmoid units and squared error, at a rate of {training.learning_rate}"
    plans, notes = {}, []
    try:
        _check_installation(training, local=scheduler is None)
        for source in _sources(datasets, file_options):
            dataset = source.load()
            own = replace(training, epochs=epochs or preset_epochs(preset, source))
            plans[source.name] = plan(source, dataset, own, budget, seed, runs, methods)
            notes += [f"{source.name}: {note}." for note in dataset.notes]
    except (ValueError, MissingExtraError) as error:
        raise click.ClickException(str(error)) from error
    for note in notes:
        click.echo(note, err=True)

    # Run by run, so that the work done so far is a fair sample for the time estimate.
    tasks = [task for run in zip(*plans.values(), strict=True) for task in run]
    finished = run_tasks(tasks, out, jobs=jobs, scheduler=scheduler, description="Ensemble study")
    results = Results({name: finished[i :: len(plans)] for i, name in enumerate(plans)})

    lengths = ", ".join(f"{name} {own[0].settings['training']['epochs']}" for name, own in plans.items())
    protocol = [
        f"Runs per data set: {runs}. Seed: {seed}.",
        f"{training.networks} networks with {hidden} hidden units, trained by {backend} on {device} {rule}.",
        f"Epochs ({'as given' if epochs else preset}): {lengths}.",
        f"CIXL2 has {budget:,} evaluations of learning accuracy.",
        *notes,
    ]
    try:
        results.write_csv(out / "results.csv")
        write_report(results, protocol, out / "report.html")
    except OSError as error:
        raise click.ClickException(
            f"{error}. The runs are saved, and the same command reuses them"
        ) from error
    print_report(results)
    click.echo(f"\nWrote {out / 'results.csv'} and {out / 'report.html'}")


def _check_installation(training: Training, local: bool) -> None:
    for module in ("sklearn", "matplotlib", *(["torch"] if training.backend != "sklearn" and local else [])):
        if find_spec(module) is None:  # importing them here would cost seconds
            require(module, "study")
    if training.device != "cpu":
        if training.backend == "sklearn":
            raise click.UsageError("--device needs --backend torch")
        if local:
            check_device(training.device)


def _sources(lists: tuple[str, ...], file_options: dict[str, Any]) -> list[Source]:
    entries = [
        part.strip() for text in lists for part in ([text] if os.path.isfile(text) else text.split(","))
    ]
    sources: dict[str, Source] = {}
    for entry in filter(None, entries):
        if entry.lower() == "all":
            found = [Source(name) for name in paper_summary()]
        elif entry.lower() in manifest():
            found = [Source(entry.lower())]
        elif os.path.isfile(path := os.path.expanduser(entry)):
            # A user's iris.csv must not be shown beside the paper's figures for iris.
            name = Path(path).stem
            found = [Source(f"{name} (file)" if name in manifest() else name, path, **file_options)]
        else:
            raise click.UsageError(f"{entry!r} is neither a file nor one of: all, {', '.join(manifest())}")
        for source in found:
            if sources.setdefault(source.name, source) != source:
                raise click.UsageError(f"two files would both be reported as {source.name!r}; rename one")
    if not sources:
        raise click.UsageError("--datasets names nothing")
    given = [name for name, value in file_options.items() if value]
    if given and not any(source.path for source in sources.values()):
        raise click.UsageError(f"--{given[0]} applies to your own files, and --datasets names none")
    return list(sources.values())


if __name__ == "__main__":
    main()
