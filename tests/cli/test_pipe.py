import json
import shutil

import numpy as np
import pytest

from asktell import CMAES, Box, Study
from asktell._service import requests
from tests.cli.test_manual import blocks, run_examples

ASK = '{"op": "ask", "n": 3}'


@pytest.fixture
def talk(asktell):
    def refuse(word):
        raise AssertionError(f"{word} is not JSON")

    def talk(*lines, options=""):
        content = b"".join((line if isinstance(line, bytes) else line.encode()) + b"\r\n" for line in lines)
        output = asktell(f"pipe s.db {options}", input=content).stdout
        return [json.loads(line, parse_constant=refuse) for line in output.splitlines()]

    return talk


def test_values_cross_the_pipe_exactly_in_both_directions(asktell, talk):
    asktell("init s.db -p x=-5:5 -p lr=1e-9:1:log --budget 40")
    values = [5e-324, 1.7976931348623157e308, -0.0, -np.inf, *np.random.default_rng(0).normal(size=36) ** 9]
    tells = [f'{{"op":"tell","id":{id},"value":{value:.17g}}}' for id, value in enumerate(values)]
    asked, *told, rest, summary = talk('{"op":"ask","n":40}', *tells, ASK, '{"op":"status"}')
    history = Study.open("s.db").history()
    assert [point["x"] for point in asked["points"]] == history.x.tolist()
    assert history.values.tobytes() == np.array(values).tobytes()
    assert [reply["done"] for reply in told] == [False] * 39 + [True]
    assert (rest, summary["best"]["value"]) == ({"ok": True, "done": True, "points": []}, "-inf")


@pytest.mark.parametrize(
    ("text", "value"),
    [("1.5D+02", 150), (".5", 0.5), ("+2.", 2), ('"1e3"', 1000), ("[3]", 3), ("-nan", None), ("null", None)],
)
def test_numbers_are_read_as_other_languages_print_them(asktell, talk, text, value):
    asktell("init s.db -p x=0:1")
    talk(ASK, f'{{"op": "tell", "id": 01, "value": {text}, "message": "nan \\" 1."}}')
    result = Study.open("s.db").history()[0]
    np.testing.assert_array_equal(result.values, np.array([value], float))
    assert (result.ids[0], result.messages[0]) == (1, 'nan " 1.')


def test_a_bad_line_gets_an_error_and_the_pipe_goes_on(asktell, talk, monkeypatch):
    asktell("init s.db -p x=0:1")
    monkeypatch.setattr(requests, "MAX_BYTES", 50_000)
    bad = {
        "hello": "not JSON",
        b"\xff\x00": "not JSON",
        "[" * 40_000: "not JSON",
        "x" * 120_000: "limited",
        "[1]": "is an object",
        '{"op": ["ask"]}': "one of ask",
        '{"op": "ask", "count": 2}': "no field 'count'",
        '{"op": "ask", "n": -1}': "at least 0",
        '{"op": "ask", "n": "2"}': "whole number",
        '{"op": "ask", "n": 1e12}': "at most",
        '{"op": "tell", "value": 1}': "needs the field 'id'",
        '{"op": "tell", "id": 0}': '"value"',
        '{"op": "tell", "id": true, "value": 1}': "id must be",
        '{"op": "tell", "id": 7, "value": 1}': "never asked",
        '{"op": "tell", "id": 0, "value": true}': "not a number",
        '{"op": "tell", "id": 0, "value": {"a": 1}}': "not a number",
        '{"op": "tell", "id": 0, "values": [1, 2]}': "1 value(s)",
        b'{"op": "tell", "id": 0, "value": 1, "outputs": {"a": "\xf6"}}': "not UTF-8",
        '{"op": "tell", "id": 0, "value": ' + "9" * 3000 + "}": "at most 2000 characters",
        '{"op": "ask", "worker": "w"}': "no field 'worker'",
        '{"op": "fail", "id": 0, "message": 5}': "must be a string",
        '{"op": "observe", "params": {"y": 0}, "value": 1}': "'x' is missing",
        '{"op": "observe", "params": {"x": [0, 1]}, "value": 1}': "shape",
        '{"op": "reclaim", "older_than": "1h"}': "older_than",
        '{"op": "reclaim", "older_than": 1' + "0" * 400 + "}": "older_than",
    }
    _, *replies, summary = talk(ASK, *bad, "", '{"op": "status"}')
    for reply, message in zip(replies, bad.values(), strict=True):
        assert not reply["ok"]
        assert message in reply["error"]
    assert (summary["evaluations"], summary["pending"], summary["best"]) == (0, 3, None)


def test_every_operation_works_with_several_objectives(asktell, talk):
    asktell("init s.db -p x=0:1 --objectives 2 --constraints 1")
    *replies, summary, _ = talk(
        ASK,
        '{"op": "tell", "id": 0, "values": [1, 2], "constraints": -1}',
        '{"op": "fail", "id": 1, "message": "diverged"}',
        '{"op": "release", "id": 2}',
        '{"op": "ask"}',
        '{"op": "observe", "params": {"x": 0.5}, "values": [2, 1], "constraints": [0]}',
        '{"op": "reclaim", "older_than": 0}',
        '{"op": "status"}',
        '{"op": "quit"}',
        ASK,
    )
    assert all(reply["ok"] for reply in replies)
    assert replies[-1]["ids"] == [2]
    assert ([point["values"] for point in summary["front"]], summary["failed"]) == ([[1, 2], [2, 1]], 1)


@pytest.mark.parametrize(("options", "pending"), [("", 3), ("--release-on-exit", 0)])
def test_untold_points_outlive_the_pipe_unless_it_owns_them(asktell, talk, status, options, pending):
    asktell("init s.db -p x=0:1")
    talk(ASK, options=options)
    assert status()["pending"] == pending


def test_a_study_is_corrected_and_steered(asktell, talk):
    asktell("init s.db -p x=0:1 --budget 5")
    *replies, retried, _, _, asked, summary = talk(
        ASK,
        '{"op": "tell", "ids": [0, 1, 2], "values": [0.125, 3, null]}',
        '{"op": "tell", "id": 0, "value": 12.5, "replace": true}',
        '{"op": "forget", "id": 1}',
        '{"op": "retry"}',
        '{"op": "edit", "params": {"x": "0:20"}, "budget": "+1"}',
        '{"op": "enqueue", "params": {"x": 17.3}}',
        '{"op": "ask", "n": 2}',
        '{"op": "status"}',
    )
    assert all(reply["ok"] for reply in replies) and retried["ids"] == [2]
    assert (asked["points"][0]["params"], asked["points"][1]["id"]) == ({"x": 17.3}, 2)
    assert (summary["best"]["value"], summary["recommended"]["id"]) == (12.5, 0)
    assert (summary["evaluations"], summary["failed"], summary["budget"]) == (1, 0, 6)


def test_results_are_named_outputs_or_numbers_in_their_own_units(asktell, talk):
    asktell("init s.db -p x=0:1 --objectives mass --constraints 'fc>=1000'")
    _, *replies, summary = talk(
        ASK,
        '{"op": "tell", "id": 0, "outputs": {"mass": 3, "fc": 1.2D+03, "mesh": "fine"}}',
        '{"op": "tell", "id": 1, "value": 1, "constraints": 900}',
        '{"op": "tell", "id": 2, "outputs": {"mas": 1, "fc": 1100}}',
        '{"op": "tell", "id": 2, "value": 1}',
        '{"op": "status"}',
    )
    assert [reply["ok"] for reply in replies] == [True, True, False, False]
    assert "mass" in replies[2]["error"]
    assert summary["best"]["outputs"] == {"mass": 3, "fc": 1200, "mesh": "fine"}


def test_results_are_residuals(asktell, talk):
    Study.create("s.db", CMAES(Box(0, 1), n_residuals=2)).close()
    _, *replies, summary = talk(
        ASK,
        '{"op": "tell", "id": 0, "residuals": [3, -4]}',
        '{"op": "tell", "id": 1, "residuals": null}',
        '{"op": "tell", "id": 2, "value": 1}',
        '{"op": "status"}',
    )
    assert [reply["ok"] for reply in replies] == [True, True, False]
    assert (summary["best"]["value"], summary["failed"]) == (25, 1)


@pytest.mark.skipif(not shutil.which("bash"), reason="needs bash")
def test_the_pipe_replies_as_its_page_says(root, tmp_path):
    page = root / "docs/simulators/pipe.md"
    assert run_examples(page, root, tmp_path) == blocks(page, "json")
