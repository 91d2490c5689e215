import json
import random

import pytest

from asktell._simulator.queues import suspect_job_numbers
from asktell._simulator.results import ResultReader

READER = ResultReader(["mass", "stress"], 1, 1)


def pair(text, reader=READER):
    outcome = reader(text)
    return (
        outcome.values + outcome.constraints
        if outcome.values
        else tuple(map(outcome.outputs.get, reader.names))
    )


@pytest.mark.parametrize(
    "text",
    [
        '{"mass": 12.5, "stress": 200}',
        'mass = 1\nstep 2\n{\n  "stress": 2e2,\n  "mass": "12.5"\n}\nbye',
        '[INFO] result {"mass": 1, "stress": 1}\n[INFO] result {"mass": 12.5, "stress": 200} done',
        '[{"results": {"Mass": 12.5, "max": {"stress": 200}}}]',
        '{"mass": 12.5, "stress": 200.,}',
        "{'mass': np.float64(12.5), 'ok': True, 'stress': tensor(200., grad_fn=<Sum>)}",
        "mass                =  1.250000e+01 at=  3.000000e-03\nstress              =  2.000000e+02",
        " &OUT\n MASS=  12.500000000000000     ,\n STRESS= 0.2D+03,\n /",
        "mass=3 stress=1\rmass=12.5 stress=200",
        "mass = 12.5 kg stress = 200 MPa",
        "mass: 12.5, stress: 200.",
        "Mass [kg] ........: 12.5\nMaximum von Mises stress (MPa) = 200 +/- 3",
        "12:30:01 INFO result: mass=12.5;stress=200",
        "mass = 12.5\nstress = 200\nallowed stress = 250",
        "mass = 12.5 (converged)\nstress = 200 at node 17\nif stress >= 250 it breaks",
        "mass 12.5\nstress\t200 MPa",
        "name,value\nmass,12.5\nstress,200",
        "12.5 200",
        "mass = 1\nstress = 1\n12.5 200",
        "stress mass\n200 12.5",
        "it 1\n# stress [MPa]  mass [kg]\n----  ----\n 1 1\n200 12.5",
        ',case,mass,stress\n0,"a, b",12.5,200\n',
        "mass,stress,note\n12.5,200,",
        "Mass (kg);Stress;\n12,5;200;\n",
        "mass\tstress\tt\n[kg]\t[MPa]\t[s]\n12.5\t200\t3\nElapsed 3 s",
        "| mass | stress |\n|---|---|\n| 12.5 | 200 |",
        "run time   mass   stress\n3   1   1\n\nrun time   mass   stress\n3   12.5   200",
        "mass = 12.5\n" + "step: 1\n" * 5000 + "stress = 200",
    ],
    ids=lambda text: text[:50],
)
def test_outputs_are_read_as_programs_print_them(text):
    assert pair(text) == (12.5, 200)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("mass = 1\nmass = ********", "not a number"),
        ("mass = 1\nmass =", "not a number"),
        ("mass = 1\nmass = NaN", "not finite"),
        ('{"mass": null}', "not finite"),
        ("mass = -inf", "not finite"),
        ("mass = 1.5k", "not a number"),
        ("mass = 3/4", "not a number"),
        ("mass = 1,5", "one number, or several"),
        ("mass = 1,234.5", "one number, or several"),
        ("mass = 1 234.5", "one number, or several"),
        ("mass = 1'234.5", "not one number"),
        ("mass = 1.5 x 10^3", "not one number"),
        ("mass = 1.5 E+03", "not one number"),
        ("mass = 1:30", "not a number"),
        ("min mass = 1\nmax mass = 2", "ambiguous"),
        ("mass = 3\nmass = 2\nfinal mass = 1", "ambiguous"),
        ("Mass = 1\nMASS = 2", "ambiguous"),
        ('{"mass": 1, "mass": 2}', "ambiguous"),
        ('{"a": {"mass": 1}, "b": {"mass": 2}}', "ambiguous"),
        ("{'a': {'mass': 1}, 'b': {'mass': 2}}", "ambiguous"),
        ('{"mass": 1.234}\nmass = 1.2', "ambiguous"),
        ('{"mass": 1}\n{"mass": 1.2', "not valid"),
        ("mass,stress,t\n1,2,3\n4,5,6", "several rows"),
        ("mass,stress\n1,5,200", "row has 3 cells"),
        ("mass;stress\n1,234;200", "thousands"),
        ("masss = 1", "did you mean 'masss'"),
        ("biomass = 1", "no output is named mass"),
    ],
)
def test_what_is_unclear_is_an_error_and_no_earlier_value_stands_in(text, message):
    with pytest.raises(ValueError, match=message):
        READER(f"stress = 200\n{text}")


def test_other_outputs_are_kept_but_not_the_log_around_json():
    lines = "Note: no mode\nTotal time: 3 s\nmass = 1 kg v(out) = 2\nstress = 3\nmode = first bending\n"
    lines += "ok = .TRUE.\nf = 1.5 2.5\nx = ***"
    others = {"Total_time": 3, "v(out)": 2, "mode": "first bending", "ok": True, "f": [1.5, 2.5]}
    assert READER(lines).outputs == {"mass": 1, "stress": 3, **others}
    printed = 'step = 4\n{"mass": 1, "stress": 3, "a": {"b": [1, 2]}, "c": "text"}'
    assert READER(printed).outputs == {"mass": 1, "stress": 3, "a.b": [1, 2], "c": "text"}


def test_names_that_differ_only_in_case_or_by_a_word_stay_apart():
    reader = ResultReader(["T", "t", "stress", "max_stress"], 4)
    assert pair("t = 1\nT = 2\nstress = 9\nstress = 3\nMax. stress = 4", reader) == (2, 1, 3, 4)


@pytest.mark.parametrize(
    "patterns",
    [
        [r"s is (?P<stress>\S+), m is (?P<mass>\S+)"],
        [r"s is (?P<stress>\S+),"],
        [r"m is (?P<a>\S+)", r"s is (?P<b>\S+),"],
    ],
)
def test_a_patterns_groups_count_by_name_if_they_name_outputs(patterns):
    assert pair("s is 200, m is 12.5\nmass = 12.5", ResultReader(["mass", "stress"], 1, 1, patterns)) == (
        12.5,
        200,
    )


@pytest.mark.parametrize(
    "text",
    [
        "7\n1 2 3 4",
        "go\n1\n2\n3\n4\n",
        "[1. 2. 3.\n 4.]",
        "[\n 1,\n 2,\n 3,\n 4\n]",
        "r = 1.0, 2.0, 3.0, 4.0",
    ],
)
def test_residuals_may_go_over_several_lines(text):
    outcome = ResultReader(["r"], 4, residuals=True)(text)
    assert list(outcome.values or outcome.outputs["r"]) == [1, 2, 3, 4]


def test_one_number_too_many_among_residuals_is_an_error():
    with pytest.raises(ValueError, match="should be 4 numbers, but is 5 numbers"):
        ResultReader(["r"], 4, residuals=True)("0\n1\n2\n3\n4")


@pytest.mark.parametrize(
    ("results", "suspect"),
    [([101, 102, 107], True), ([7, 5, 6, 8], True), ([1, 2], False), ([1, 2, 2], False), ([9, 40, 3], False)],
)
def test_results_that_count_upwards_look_like_job_numbers(results, suspect):
    assert bool(suspect_job_numbers(results)) == suspect


NOISE = [
    "",
    "Iteration 12 converged",
    "elapsed = 3.5 s",
    "warning: slow",
    "-----",
    "10%",
    "a b c",
    "{",
    "see http://x",
]


def test_random_results_among_random_log_lines_read_back_exactly():
    rng = random.Random(1)
    for _ in range(1500):
        names = rng.sample(["mass", "f1", "höhe", "drag_total", "Q", "e", "nu"], rng.randint(1, 4))
        values = [rng.gauss(0, 1) * 10 ** rng.randint(-20, 20) for _ in names]
        spelled = [rng.choice([repr(v), f"{v:+.17E}", f"{v:.17e}".replace("e", "D")]) for v in values]
        equals, unit = rng.choice(["=", " = ", ": ", "   =  "]), rng.choice(["", " kg", " [m/s]"])
        between, cell = rng.choice(["\n", ", ", "  ", "; "]), rng.choice([",", ";", "\t", "  ", " | "])
        body = rng.choice(
            [
                json.dumps(dict(zip(names, values, strict=True)), indent=rng.choice([None, 2])),
                between.join(
                    f"{name}{equals}{text}{unit}" for name, text in zip(names, spelled, strict=True)
                ),
                f"{cell.join([*names, 'n'])}\n{cell.join([*spelled, '1'])}\ndone",
            ]
        )
        text = "\n".join([*rng.choices(NOISE, k=3), body, *rng.choices(NOISE, k=3)])
        assert pair(text, ResultReader(names, len(names))) == tuple(values), text


def test_garbage_gives_a_result_or_a_value_error():
    rng = random.Random(2)
    pieces = [
        "mass",
        "stress",
        *"=:,;|{}[]()\"' \t\n\r.-#*",
        "1",
        "2.5",
        "e9",
        "nan",
        "é",
        '{"',
        '":',
        "²",
        "٣",
    ]
    read = 0
    for _ in range(4000):
        text = "mass = 1\nstress = 2\n" * rng.randint(0, 1) + "".join(
            rng.choices(pieces, k=rng.randint(1, 25))
        )
        try:
            read += None not in pair(text)
        except ValueError as error:
            assert (
                "mass" in str(error)
                or "stress" in str(error)
                or "should be" in str(error)
                or "finite" in str(error)
            )
    assert read > 500


@pytest.mark.parametrize(
    "piece", ['{"a":', '{"a": 1} ', "a ", "a=", "a = [", "1 ", "mass ", "(", ' "', "a = b "]
)
def test_a_huge_line_is_passed_over(piece):
    assert pair(piece * 5000 + "x\nmass = 12.5\nstress = 200") == (12.5, 200)
