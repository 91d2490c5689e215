import shutil
import subprocess

import numpy as np
import pytest

from asktell._simulator.formats import formatted
from asktell._simulator.placeholders import Placeholders

VALUES = {"x": 0.1 + 0.2, "n": 3, "act": "{x}", "on": True, "size": "016", "tol": "1e-3", "id": 1234}
PLACEHOLDERS = Placeholders([*VALUES.keys() - {"id"}, "beta_1"], conditional=["beta_1", "n"])


@pytest.mark.parametrize(
    ("text", "filled"),
    [
        ("{x} {n} {act} {on}", "0.30000000000000004 3 {x} true"),
        ("--x={x:.2f},{n:03d}", "--x=0.30,003"),
        ("{{x}} {other} {print $1} {} {{0}} {{y}}", "{x} {other} {print $1} {} {{0}} {{y}}"),
        ('{"a": {"b":{n}}}', '{"a": {"b":3}}'),
        ("${id} ${n:2} ${x:-1} $((1+{n})) ${a[{n}]}", "${id} ${n:2} ${x:-1} $((1+3)) ${a[3]}"),
        ("${{n}} {$}{n} {$}", "${n} $3 {$}"),
        ("{size} {size:d} {size:5.1f} {tol:.4f} {size:4}|{size:>4s}", "016 16  16.0 0.0010 016 | 016"),
        ("{x:6w}|{x:<20w}|{n:3w}|{size:4w}|", "0.3000|0.30000000000000004 |  3|016 |"),
        ("{x:1.3f} {id:02d}", "0.300 1234"),
        (
            "[{beta_1}] [{beta_1:4.1f}] {beta_1|none} {beta_1:4.1f|0} {n|9} {x|y}",
            "[] [    ] none    0 3 {x|y}",
        ),
    ],
)
def test_only_placeholders_are_filled(text, filled):
    assert PLACEHOLDERS.fill(text, VALUES) == filled


@pytest.mark.parametrize(
    ("text", "value"),
    [("{x:6.3f}", -10.0), ("{x:3d}", 1000), ("{x:4w}", -1e-10), ("{x:2s}", "abc"), ("{x:5}", 1 / 3)],
)
def test_a_value_that_overflows_its_column_is_refused(text, value):
    with pytest.raises(ValueError, match="has room for"):
        PLACEHOLDERS.fill(text, {"x": value})


def test_an_argument_of_its_own_has_no_column_to_overflow():
    assert PLACEHOLDERS.fill_arguments(["--x={x:5.2f}"], {"x": 100.0}) == ["--x=100.00"]
    with pytest.raises(ValueError, match="has room for"):
        PLACEHOLDERS.fill_arguments(["{x:5.2f}{x:5.2f}"], {"x": 100.0})


@pytest.mark.parametrize(
    ("argv", "filled"),
    [
        ("sim --b={beta_1} {n}", ["sim", "3"]),
        ("sim --beta-1 {beta_1:.2f} {n}", ["sim", "3"]),
        ("sim -v {beta_1} {n}", ["sim", "-v", "", "3"]),
        ("sim --beta_1 {beta_1|0.9}", ["sim", "--beta_1", "0.9"]),
    ],
)
def test_an_inactive_parameter_takes_its_option_along_and_shifts_no_other_argument(argv, filled):
    assert PLACEHOLDERS.fill_arguments(argv.split(), VALUES) == filled


def numbers(count):
    rng = np.random.default_rng(0)
    spread = rng.normal(size=count) * 10.0 ** rng.integers(-30, 30, count) ** rng.integers(0, 2, count)
    return [0.0, 5.0, 1e-5, 99999999.7, 9.9999999e-5, 1e22, 123456789.0, *spread.tolist()]


@pytest.mark.parametrize("width", [8, 10, 16, 20, 25])
def test_no_usual_format_of_the_width_is_closer_than_the_one_that_fills_it(width):
    for value in numbers(300):
        text = formatted(value, f"{width}w")
        usual = [f"{value:#.{digits}{kind}}" for digits in range(18) for kind in "ef"]
        assert len(text) == width and "." in text
        assert abs(float(text) - value) <= min(abs(float(u) - value) for u in usual if len(u) <= width)


@pytest.mark.skipif(not shutil.which("gfortran"), reason="needs gfortran")
def test_fortran_reads_filled_columns_as_python_does(tmp_path):
    (tmp_path / "a.f90").write_text(
        "real(8) a, b\ndo\nread(*, '(F8.3,E10.4)', end=9) a, b\nprint '(2ES26.17)', a, b\nend do\n9 end\n"
    )
    subprocess.run(["gfortran", "a.f90"], cwd=tmp_path, check=True)
    cards = [(formatted(value, "8w"), formatted(-value, "10w")) for value in numbers(200)]
    deck = "".join(f"{a}{b}\n" for a, b in cards)
    read = subprocess.run([tmp_path / "a.out"], input=deck, text=True, capture_output=True, check=True).stdout
    assert list(map(float, read.split())) == [float(field) for card in cards for field in card]
