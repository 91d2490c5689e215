import json
import shlex

import pytest
from click.testing import CliRunner

from asktell.cli import main


@pytest.fixture
def asktell(tmp_path, monkeypatch):
    """Runs a command line in this process, in an empty folder, and checks its exit status."""
    monkeypatch.chdir(tmp_path)

    def asktell(line, status=0, input=None):
        result = CliRunner().invoke(main, shlex.split(line), input=input, catch_exceptions=False)
        assert result.exit_code == status, result.output
        return result

    return asktell


@pytest.fixture
def status(asktell):
    return lambda path="s.db": json.loads(asktell(f"status {path} --json").stdout)
