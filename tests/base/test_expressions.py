"""Python itself is the oracle: the tests execute what the library only parses."""

import math
import random
import re

import numpy as np
import pytest

from asktell._base.expressions import evaluate, parse, quote, split
from asktell._base.expressions.evaluation import linear_form
from asktell._base.expressions.syntax import MAX_CHARACTERS, MAX_DEPTH

PYTHON = {name: getattr(math, name) for name in dir(math)} | {
    # The same values as floats, whose powers cannot grow without end.
    "floor": lambda v: float(math.floor(v)),
    "ceil": lambda v: float(math.ceil(v)),
    "round": lambda v: float(round(v)),
}
UNARY = [
    "abs",
    "floor",
    "ceil",
    "round",
    "sqrt",
    "exp",
    "log",
    "log2",
    "log10",
    "sin",
    "cos",
    "tan",
    "asin",
    "tanh",
]


def quantity(rng, depth):
    if not depth or rng.random() < 0.2:
        return rng.choice(["a", "b", "c", "2.", "0.5", "3e0", "0.0", "1_0.0", "pi"])
    a, b = quantity(rng, depth - 1), quantity(rng, depth - 1)
    return rng.choice(
        [
            f"{a} {rng.choice(['+', '-', '*', '/', '//', '%'])} {b}",
            f"({a} {rng.choice('+-*/')} {b})",
            f"abs({a}) ** {rng.choice(['2', '-b', '0.5 ** c'])}",
            f"-{a}",
            f"{rng.choice(UNARY)}({a})",
            f"{rng.choice(['hypot', 'atan2', 'min'])}({a}, {b})",
            f"max({a}, {b}, c)",
            f"({a} if {condition(rng, depth - 1)} else {b})",
        ]
    )


def condition(rng, depth):
    if depth and rng.random() < 0.5:
        a, b = condition(rng, depth - 1), condition(rng, depth - 1)
        return rng.choice([f"{a} and {b}", f"{a} or {b}", f"not {a}", f"not ({a} or {b})"])
    a, b, c = (quantity(rng, depth) for _ in range(3))
    first, second = rng.choices(["<", "<=", ">", ">=", "==", "!="], k=2)
    texts = [
        "s == 'u'",
        "s != 'v'",
        "s in ['u', None]",
        "s not in ('v', 'w')",
        "s is not None",
        "c in [1, 2]",
    ]
    return rng.choice([f"{a} {first} {b}", f"{a} {first} {b} {second} {c}", rng.choice(texts)])


@pytest.mark.parametrize("kind", [quantity, condition])
def test_random_expressions_have_pythons_value_to_the_bit(kind):
    rng = random.Random(0)
    rows = [
        {"a": rng.uniform(-3, 3), "b": rng.random(), "c": float(i % 4), "s": ["u", "v", None][i % 3]}
        for i in range(12)
    ]
    columns = {
        name: np.array([row[name] for row in rows], object if name == "s" else float) for name in "abcs"
    }
    undefined = 0
    for _ in range(400):
        text = kind(rng, 3)
        code, expected = compile(text, "", "eval"), []
        for row in rows:
            try:
                expected.append(float(eval(code, PYTHON, row)))
            except (ArithmeticError, ValueError):
                expected.append(math.nan)
        undefined += np.isnan(expected).sum()
        np.testing.assert_array_equal(evaluate(parse(text).root, columns), expected, err_msg=text)
    assert 100 < undefined < 3000


def test_damaged_text_is_parsed_or_refused_with_a_position():
    rng, refused = random.Random(1), 0
    pieces = [
        *"()[],.'\"`<>=!+-*/%^&|\\#:;{}@ \n\0é²٣",
        "+-",
        " if ",
        " else ",
        " not ",
        " in ",
        "1e999",
        "__class__",
    ]
    for _ in range(3000):
        text = condition(rng, 1)
        for _ in range(rng.randint(1, 3)):
            at = rng.randrange(len(text) + 1)
            text = text[:at] + rng.choice([*pieces, "", "", ""]) + text[at + rng.randrange(3) :]
        assert ",".join(split(text)).replace(" ", "").replace("\n", "") == re.sub("[ \n]", "", text)
        try:
            expression = parse(text)
        except ValueError as error:
            refused += 1
            assert 1 <= int(re.search(r"at position (\d+): ", str(error))[1]) <= len(text) + 1
        else:
            evaluate(expression.root, dict.fromkeys(expression.names, np.array([0.0, 2.0])))
    assert 1500 < refused < 2900


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("", "position 1: expected a name or a number, but found the end"),
        ("a = 1", "position 3: .*write =="),
        ("a^2 < 1", r"position 2: .*write \*\*"),
        ("a => 1", "write >="),
        ("a < 1 && b < 1", "write and"),
        ("(a < 1", r"position 7: expected '\)'"),
        ("stress <= 250 MPa", "position 15: .*no unit"),
        ("stress <= 250 +- 5", "a tolerance belongs to an equality"),
        ("a == 1 +- b", "a tolerance such as"),
        ("sqr(a)", "did you mean 'sqrt'"),
        ("np.exp(a)", "did you mean 'exp'"),
        ("v(out) < 1", "backticks"),
        ("log(a, 2)", "takes 1 argument"),
        ("s == 'a' or 'b'", "position 13: 'b' can only be compared"),
        ("s < 'a'", "can only be compared"),
        ("s == 'a", "not closed"),
        ("s in 'ab'", "a list"),
        ("__import__('os').system('true')", "position"),
        ("(" * 1000 + "a" + ")" * 1000, f"at most {MAX_DEPTH} levels"),
        ("-" * 1000 + "a", "levels"),
        ("not " * 1000 + "a", "levels"),
        ("a" + "**a" * 1000, "levels"),
        ("a+" * MAX_CHARACTERS, "characters"),
        ("(" * 25 + "a" + " in [1, 2])" * 25, "too large"),
        (3, "is text"),
    ],
    ids=lambda value: str(value)[:24],
)
def test_a_mistake_is_named_with_its_position(text, cause):
    with pytest.raises(ValueError, match=cause) as error:
        parse(text)
    assert len(str(error.value)) < 250


def test_the_longest_sum_and_the_deepest_nesting_work():
    assert (
        evaluate(parse("+".join(["a"] * (MAX_CHARACTERS // 2))).root, {"a": np.ones(1)})
        == MAX_CHARACTERS // 2
    )
    assert evaluate(parse("abs(1 + " * MAX_DEPTH + "0" + ")" * MAX_DEPTH).root, {}) == MAX_DEPTH


@pytest.mark.parametrize(
    "name", ["lambda", "yield", "µ", "wing.span", "v(out)", "total cost", "in", "pi", "2nd"]
)
def test_any_name_can_be_written(name):
    assert parse(f"2 * {quote(name)}").names == (name,)


def test_a_linear_expression_gives_its_factors():
    assert linear_form(parse("3 - (a - 2 * b) / 4 + a * 2 ** 2").root) == {"": 3, "a": 3.75, "b": 0.5}
    assert [linear_form(parse(text).root) for text in ("a * b", "1 / a", "abs(a)", "a ** 2")] == [None] * 4
