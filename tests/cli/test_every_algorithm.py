"""Every algorithm runs through init, ask, tell and status, and gives the run that it gives in Python."""

import json

import numpy as np
import pytest
from click.testing import CliRunner

import asktell
from asktell.cli import main


def command(*words, stdin=None):
    result = CliRunner().invoke(main, [str(word) for word in words], input=stdin, catch_exceptions=False)
    assert result.exit_code == 0, result.output
    return result.stdout


def objectives(x, n_objectives):
    return np.column_stack([((x - 1.5 + k) ** 2).sum(axis=1) for k in range(n_objectives)])


@pytest.mark.parametrize("name", sorted(asktell.ALGORITHMS))
def test_the_command_line_gives_the_same_run_as_python(name, tmp_path):
    space = asktell.Space({"a": asktell.Real(-5, 5), "b": asktell.Real(-5, 5), "n": asktell.Integer(0, 4)})
    probe = asktell.ALGORITHMS[name](space, seed=3, budget=10**6)
    m, step = probe.n_objectives, len(probe.ask()) + 8
    twin = asktell.ALGORITHMS[name](space, seed=3, budget=3 * step + 1)
    study, columns = tmp_path / "s.db", ["cost", "mass"][:m]
    ranges = ["-p", "a=-5:5", "-p", "b=-5:5", "-p", "n=0:4:int", "--objectives", ",".join(columns)]
    command("init", study, *ranges, "--algorithm", name, "--seed", 3, "--budget", twin.budget)

    for count in (step, step, step, 1):
        points = [json.loads(line) for line in command("ask", study, "-n", count).splitlines()]
        batch = twin.ask(count)
        assert [point["params"] for point in points] == list(batch.params)
        values = objectives(batch.x, m)
        twin.tell(batch, values if m > 1 else values[:, 0])
        rows = [[point["id"], *row] for point, row in zip(points, values.tolist(), strict=True)]
        if count == 1:
            command("tell", study, *rows[0])
        else:
            table = "\n".join(",".join(map(str, row)) for row in [["id", *columns], *rows])
            command("tell", study, "--from", "-", stdin=table)

    status = json.loads(command("status", study, "--json"))
    assert (status["algorithm"], status["evaluations"], status["done"]) == (name, twin.budget, True)
    if m == 1:
        assert status["best"]["params"] == twin.best.params
    else:
        leanest = twin.front.params[twin.front.values[:, 0].argmin()]
        assert leanest in [point["params"] for point in status["front"]]
    assert f"{twin.budget} of {twin.budget}, finished" in command("status", study)
