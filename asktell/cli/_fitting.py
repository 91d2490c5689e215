"""Fitting to measurements on the command line: `init`'s options, a program's table, and the standard errors."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import click

from asktell._base.tables import read_text, source_name
from asktell._simulator.outputs import read_outputs
from asktell._simulator.results import Outcome
from asktell.cli._options import note, option_group
from asktell.study import Measurements, Study
from asktell.study._problem.simulated import Incomplete

measurement_options = option_group(
    click.option("--measurements", metavar="TABLE", help="Fit the table that the program gives to this one."),
    click.option("--time", metavar="COLUMN", help="Along which both vary. [default: time, t or x]"),
    click.option(
        "--fit",
        multiple=True,
        metavar="COLUMN",
        help="A column to fit; here and for --time also MEASURED=SIMULATED. [default: all]",
    ),
    click.option(
        "--sigma",
        multiple=True,
        metavar="[COLUMN=]SIZE",
        help="The uncertainty: a number, a share such as 5%, or the column that has it.",
    ),
)


def read_sigmas(texts: Sequence[str]) -> dict[str, str] | None:
    """The uncertainties by column. One for all columns has the empty name."""
    sigmas = {name.strip(): size for name, _, size in (text.rpartition("=") for text in texts)}
    if len(sigmas) < len(texts):
        raise ValueError("--sigma is given twice for one column: write --sigma COLUMN=SIZE for each")
    return sigmas or None


def read_measurements(chosen: dict[str, Any], reading: dict[str, Any]) -> Measurements | None:
    """The measurements that `init`'s settings name, if any."""
    details = {key: chosen[key] for key in ("time", "fit", "sigma") if key in chosen}
    if "measurements" not in chosen:
        if details:
            raise ValueError(f"--{min(details)} needs --measurements")
        return None
    for rival in ("residuals", "objectives", "maximize"):
        if chosen.get(rival):
            raise ValueError(f"--{rival} does not go with --measurements, whose sum of squares is minimised")
    decoding = {key: reading[key] for key in ("encoding", "decimal")}
    return Measurements(chosen["measurements"], **details, **decoding)


@dataclass(frozen=True)
class TableReader:
    """A `Reader` of a simulation's table. `needs` are the name of the residuals, and the outputs for constraints."""

    measurements: Measurements
    needs: Sequence[str]
    source: str = "the output"

    def __call__(self, text: str) -> Outcome:
        residuals, remark = self.measurements._compare(text, self.source)
        others = read_outputs(text, self.needs[1:]) if self.needs[1:] else {}
        return Outcome(outputs={**others, self.needs[0]: residuals.tolist()}, message=remark)


def tell_output(
    study: Study, id: int, path: str, encoding: str | None, message: str | None, replace: bool
) -> None:
    """A simulation that ended early is a failure. A table that is not the right one is refused."""
    if (measurements := Measurements._of(study)) is None:
        raise ValueError("--output is for a study that was made with --measurements")
    try:
        outcome = TableReader(measurements, study.output_names, source_name(path))(read_text(path, encoding))
    except Incomplete as cause:
        study.fail(id, "\n".join(filter(None, [str(cause), message])), replace=replace)
        note(f"id {id} is recorded as a failure: {cause}")
        return
    study.tell(id, [outcome.outputs], message=message, replace=replace)
    if outcome.message:
        note(outcome.message)


def error_lines(study: Study) -> list[tuple[str, Any]]:
    """The lines of `status` on the standard errors."""
    from asktell.study.report._fit_sections import error_text

    try:
        found = study.estimate()
    except ValueError as reason:
        return [("standard errors", f"none: {reason}")]
    active = [name for name in study.space.names if found.held.get(name) != "inactive"]
    return [
        ("standard errors", f"for residuals that scatter by {found.scatter:.3g}"),
        *((f"  {name}", error_text(found, name)) for name in active),
        *(("cannot tell apart", ", ".join(group)) for group in found.confounded),
    ]


def error_summary(study: Study) -> dict[str, Any]:
    """The entries of `status --json` on the standard errors."""
    try:
        found = study.estimate()
    except ValueError:
        return {"standard_errors": None, "confounded": None}
    errors = {name: error if math.isfinite(error) else None for name, error in found.errors.items()}
    return {"standard_errors": errors, "confounded": found.confounded}
