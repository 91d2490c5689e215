"""Running `asktell weights` in the current folder."""

import io
import re
import shlex

import pandas as pd
from click.testing import CliRunner

from asktell.cli import main
from asktell.ensemble import Blend


def run(arguments, status=0):
    result = CliRunner().invoke(main, ["weights", *shlex.split(arguments)], catch_exceptions=False)
    assert result.exit_code == status, result.output
    return result


def saved(arguments):
    run(f"{arguments} --save w.json")
    return Blend.load("w.json")


def write(name, shuffle=None, **columns):
    frame = pd.DataFrame(columns)
    (frame if shuffle is None else frame.sample(frac=1, random_state=shuffle)).to_csv(name, index=False)


def output(arguments, **options):
    return pd.read_csv(io.StringIO(run(arguments).stdout), **options)


def reported(arguments, method="blend"):
    """The cross-validated score."""
    return float(re.search(rf"^{method}.* (\S+)$", run(arguments).stdout, re.M)[1])
