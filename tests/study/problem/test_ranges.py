import random

import pytest

from asktell import Box, Choice, Integer, Real
from asktell.study._problem.ranges import read_parameters, spell
from asktell.study._problem.statement import state


def read(text, old=None):
    return read_parameters({"x": text}, old and {"x": old})["x"]


@pytest.mark.parametrize(
    ("text", "parameter"),
    [
        ("0.5:3:step=0.25", Real(0.5, 3, step=0.25)),
        (" −1 : 1.0D+2 : INT : Step = 5", Integer(-1, 100, step=5)),
        ("0:1:when=s in ('a:b', 'c')", Real(0, 1, when="s in ('a:b', 'c')")),
        ("a,b:when=n > 1", Choice(["a", "b"], when="n > 1")),
        ({"lower": 0, "upper": 8, "int": True, "step": 2, "when": "a"}, Integer(0, 8, step=2, when="a")),
        ("16:9,4:3", Choice(["16:9", "4:3"])),
        ("000,001,1000", Choice(["000", "001", 1000])),
        ("64-32,128-64", Choice(["64-32", "128-64"])),
        ("f(1),g[2],a b,../c", Choice(["f(1)", "g[2]", "a b", "../c"])),
        ("linear,log,int", Choice(["linear", "log", "int"])),
    ],
)
def test_a_parameter_is_read_as_written(text, parameter):
    assert read(text) == parameter


OTHER_SPELLINGS = (
    "(-5,5) [0,1] [0,1) ]0,1[ {1,2,3} <0,1> ['a','b'] range(0,10) uniform(0,1) 1:1,000 1:1,000:int 1,000:2,000 "
    "0,5:1,5:log 1:2,5:log 0:0,5:step=0,1 0:1:step=0,1 0,1,log 1,8,int 1,8:int 0.1,0.2,...,1 0..1,5 0,5..1 10,1,000 "
    "0,5;1,5 0,5_to_1 0,10,step=2 0..1 0-1 [0:1] 0:10:2 0:1:step 0:1:step=0 0:1:when= 0:1:int:real"
)


@pytest.mark.parametrize("text", OTHER_SPELLINGS.split())
def test_a_range_in_another_spelling_is_refused(text):
    with pytest.raises(ValueError, match="parameter x"):
        read(text.replace("_", " "))


@pytest.mark.parametrize(
    ("old", "text", "new"),
    [
        (Integer(1, 8, log=True, when="a"), "1:20", Integer(1, 20, log=True, when="a")),
        (Real(1, 8, log=True, step=0.5), "0:20:real", Real(0, 20)),
        (Real(0, 1, when="a"), "0:1:when=", Real(0, 1)),
        (Integer(0, 8, step=2), "4", Integer(4, 4, step=2)),
        (Choice([True, False]), "true,false,auto", Choice([True, False, "auto"])),
        (Choice(["16:9", "4:3"]), "4:3", Choice(["4:3"])),
    ],
)
def test_an_edit_keeps_what_it_does_not_mention(old, text, new):
    assert read(text, old) == new


def test_whatever_is_spelt_reads_back():
    rng = random.Random(0)
    for _ in range(500):
        when, log = rng.choice([None, "a < 1", "s in ('p', 'q')"]), rng.random() < 0.5
        lower, n = 10 ** rng.uniform(-9, 9), rng.randint(1, 10**9)
        parameter = rng.choice(
            [
                Real(lower, 3 * lower, log, rng.choice([None, lower / 7]), when),
                Real(-lower, 0, when=when),
                Integer(n, n + 50, log, rng.randint(1, 9), when),
                Choice(rng.sample(["relu", "a-b", 16, 0.5, "007", "1.10", -3], rng.randint(2, 5)), when),
            ]
        )
        assert read(spell(parameter)) == parameter


def test_any_text_is_read_or_refused_and_no_range_becomes_text():
    rng = random.Random(0)
    pieces = [
        *":,:,()[]-.= e",
        "0",
        "1",
        "5",
        "000",
        "1e400",
        "nan",
        "log",
        "int",
        "step=",
        ":when=",
        "a",
        "−",
        "\n",
    ]
    kinds = set()
    for _ in range(20_000):
        text = "".join(rng.choices(pieces, k=rng.randint(0, 7)))
        try:
            parameter = read(text, rng.choice([None, None, Real(1, 2, log=True), Choice(["a", 1])]))
        except ValueError as error:
            assert str(error).startswith("parameter x: ")
            continue
        kinds.add(type(parameter))
        for option in map(str, parameter.options if isinstance(parameter, Choice) else ()):
            assert sum(map(option.count, "([")) == sum(map(option.count, ")]"))
    assert kinds >= {Real, Choice}


@pytest.mark.parametrize(
    "name", ["Drag (N)", "max stress", "top-5", "v(out)", "cost(usd)", "Cd [-]", "error %", "pi"]
)
def test_a_name_that_is_no_expression_stays_a_name(name):
    assert state(Box(0, 1, 1), [name], ["g"], 0).settings["objectives"] is None
    assert state(Box(0, 1, 1), [name], ["g<1"], 0).settings["objectives"] == [f"`{name}`"]


@pytest.mark.parametrize(
    "text", ["mass/(area", "sqr(x)", "x^2", "fc=>1000", "fc≥1000", "s<=250 MPa", "open('f')"]
)
def test_a_mistaken_expression_is_no_name(text):
    with pytest.raises(ValueError, match="at position"):
        state(Box(0, 1, 1), ["value"], [text], 0)
