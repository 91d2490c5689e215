import re

import numpy as np
import pytest
from scipy.io import arff

from applications.ensemble_study._arff import read_arff
from applications.ensemble_study._data import data_folder, load_file
from asktell._base.tables import TableError

HEADER = "size,colour,kind"
ROWS = [f"{i * i / 2},{('red', 'none', '')[i % 3]},{'ab'[i % 2]}" for i in range(12)]
ARFF_HEADER = "@relation r\n@attribute size numeric\n@attribute colour {red,'dark, 5% blue','?'}\n@data\n"


@pytest.fixture
def write(tmp_path):
    def write(text, name="data.csv", encoding="utf-8"):
        path = tmp_path / name
        path.write_bytes((text if isinstance(text, str) else "\n".join(text)).encode(encoding))
        return str(path)

    return write


def test_a_csv_file_gives_numbers_levels_labels_and_a_three_quarter_split(write):
    dataset = load_file(write([HEADER, *ROWS, "NA,red,none"]))
    assert np.array_equal(dataset.rows.numeric[:, 0], [*np.arange(12) ** 2 / 2, np.nan], equal_nan=True)
    assert dataset.rows.nominal[:3, 0].tolist() == ["red", "none", ""]
    assert dataset.rows.labels.tolist() == [*"ab" * 6, "none"]
    assert [len(part) for part in dataset.split(seed=0)] == [10, 3]


def test_a_european_spreadsheet_reads_as_the_same_data(write):
    european = [line.replace(",", ";").replace(".", ",") + "\r" for line in (HEADER, *ROWS)]
    assert (
        load_file(write(european, encoding="utf-16")).digest() == load_file(write([HEADER, *ROWS])).digest()
    )


def test_options_choose_the_class_and_the_features(write):
    path = write(["Kind,code,note,size", *(f"{i % 2}{'.0' * (i > 5)},{i % 3},x,{i * i}" for i in range(12))])
    rows = load_file(path, target="kind", ignore=("note",), nominal=("code",)).rows
    assert rows.labels.tolist() == ["0", "1"] * 6
    assert rows.nominal.tolist() == [["0"], ["1"], ["2"]] * 4
    assert rows.numeric.shape == (12, 1)


def test_row_numbers_and_names_are_left_out_with_a_note(write):
    dataset = load_file(write([f",name,{HEADER}", *(f"{i},case {i},{row}" for i, row in enumerate(ROWS))]))
    assert dataset.digest() == load_file(write([HEADER, *ROWS])).digest()
    assert sum("identifier" in note for note in dataset.notes) == 2


def sorted_by_class(title, values):
    return [f"{title},x,kind", *(f"{value},{i % 7},{'ab'[i >= 30]}" for i, value in enumerate(values))]


_RNG = np.random.default_rng(0)
_SPARSE = _RNG.choice(10**6, 60, replace=False)
SERIALS = {
    "with gaps": ("case", np.sort(_SPARSE)),
    "falling": ("case", -np.sort(_SPARSE)),
    "rising within each class": ("case", np.sort(_SPARSE.reshape(2, 30)).ravel()),
    "shuffled, with gaps": ("case", _RNG.choice(200, 60, replace=False)),
    "shuffled tens in two blocks": (
        "case",
        10 * np.r_[_RNG.permutation(50)[:30], 10**5 + _RNG.permutation(30)],
    ),
    "shuffled, with wide gaps": ("case", np.sort(_SPARSE).reshape(2, 30)[:, _SPARSE[:30].argsort()].ravel()),
    "with an empty cell": ("case", ["", *_RNG.permutation(59)]),
    "named": ("PassengerId", _SPARSE),
    "named, and some repeated": ("Sample code no.", np.resize(_SPARSE[:40], 60)),
}


@pytest.mark.parametrize(("title", "values"), SERIALS.values(), ids=SERIALS)
def test_serial_numbers_are_left_out_unless_kept(write, title, values):
    path = write(sorted_by_class(title, values))
    dataset = load_file(path)
    assert dataset.rows.numeric.shape == (60, 1)
    assert f"{title!r} is left out" in dataset.notes[1]
    assert load_file(path, keep=(title,)).rows.numeric.shape == (60, 2)


@pytest.mark.parametrize(
    ("title", "values", "noted"),
    [
        ("income", _SPARSE, True),
        ("paid", _SPARSE, True),
        ("age", _RNG.integers(18, 90, 60), False),
        ("floor number", _RNG.integers(0, 9, 60), False),
        ("length", np.sort(_SPARSE) / 7, False),
        ("empty", [""] * 60, False),
    ],
)
def test_measurements_stay_with_a_note_if_they_could_be_serial_numbers(write, title, values, noted):
    dataset = load_file(write(sorted_by_class(title, values)))
    assert dataset.rows.numeric.shape == (60, 2)
    assert any("--ignore" in note for note in dataset.notes) == noted


def test_serial_numbers_are_found_after_the_rows_were_shuffled(write):
    header, *rows = sorted_by_class("case", ["", *np.sort(_SPARSE)[1:]])
    dataset = load_file(write([header, *np.random.default_rng(1).permutation(rows)]))
    assert dataset.rows.numeric.shape == (60, 1)


def test_a_measurement_stays_where_a_rare_class_has_its_largest_values(write):
    rows = [f"{value},{'ab'[value >= np.sort(_SPARSE).tolist()[-2]]}" for value in _SPARSE.tolist()]
    assert load_file(write(["income,kind", *rows])).rows.numeric.shape == (60, 1)


def test_categories_and_classes_that_differ_only_in_case_or_spaces_get_a_note(write):
    rows = ["1,New York,yes", "2,NewYork,Yes", "1,Oslo,no", '2,"Oslo ",no'] * 3
    assert load_file(write(["x,town,kind", *rows])).notes[1:] == (
        "in column 'kind', 'yes' and 'Yes' differ only in case or spaces, and are kept apart",
        "in column 'town', 'New York' and 'NewYork' differ only in case or spaces, and are kept apart",
        "in column 'town', 'Oslo' and 'Oslo ' differ only in case or spaces, and count as one",
    )


@pytest.mark.parametrize(
    ("lines", "message"),
    [
        ([HEADER, *ROWS[:3]], "3 rows"),
        ([HEADER], "0 rows"),
        (ROWS, "add a row of column names"),
        ([HEADER, *ROWS, "1.5,red,"], "line 14.*class is missing"),
        ([HEADER, *ROWS, "1.5x,red,a"], "line 14.*'1.5x' among numbers"),
        (["size,kind", *(f"({i}.5),{i % 2}" for i in range(12))], r"line 2.*'\(0.5\)' among numbers"),
        (["size,kind", *(f"{i}.5-,{i % 2}" for i in range(12))], "line 2.*'0.5-' among numbers"),
        ([HEADER, *ROWS, "inf,red,a"], "line 14.*beyond the limit"),
        ([HEADER, *(row[:-1] + "a" for row in ROWS)], "has 1. .*--target"),
        (["kind,size", *(f"a,{i / 7}" for i in range(12))], "has 12. .*--target"),
        (["kind", *"ab" * 6], "a class column and a feature"),
        (["id,kind", *(f"{i},{i % 2}" for i in range(12))], "no feature"),
    ],
)
def test_an_unusable_csv_file_is_refused_with_the_cause(write, lines, message):
    with pytest.raises(TableError, match=message):
        load_file(write(lines))


@pytest.mark.parametrize("name", ["labor", "german"])
def test_arff_is_read_as_scipy_reads_it(name):
    table, numeric = read_arff(data_folder() / f"{name}.arff")
    data, meta = arff.loadarff(data_folder() / f"{name}.arff")
    assert table.header == meta.names()
    for title, holds_numbers in zip(table.header, numeric, strict=True):
        if holds_numbers:
            assert np.array_equal(table.numbers(title), data[title], equal_nan=True)
        else:
            assert [cell or "?" for cell in table.text(title)] == data[title].astype(str).tolist()


@pytest.mark.parametrize(
    ("line", "cells"),
    [
        (" 1.5 , red  % comment", ["1.5", "red"]),
        ("1.5\tred", ["1.5", "red"]),
        ("1.5\t,\tred", ["1.5", "red"]),
        ('2,"dark, 5% blue"', ["2", "dark, 5% blue"]),
        ("?,?", ["", ""]),
        ("?,'?'", ["", "?"]),
        ("1.5,red,{1}", ["1.5", "red"]),
        ("{0 4}, {1.0}", ["4", "red"]),
        ("{}", ["0", "red"]),
        ("{0 4, 1 'dark, 5% blue'}", ["4", "dark, 5% blue"]),
    ],
)
def test_arff_rows_may_be_quoted_commented_or_sparse(write, line, cells):
    table, numeric = read_arff(write(ARFF_HEADER + line, "data.arff"))
    assert [column[0] for column in table.columns] == cells
    assert numeric == [True, False]


def test_arff_names_may_be_quoted_and_keywords_in_capitals(write):
    text = "% c\r\n@RELATION x\r\n@ATTRIBUTE 'Größe \\'a\\'' REAL [0,1]\r\n@Attribute b String\r\n@DATA\r\n1,it's"
    table, numeric = read_arff(write(text, "data.arff", "utf-8-sig"))
    assert (table.header, table.text("b"), numeric) == (["Größe 'a'", "b"], ["it's"], [True, False])


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (ARFF_HEADER + "1,green", "line 5: 'green' is not a declared level of 'colour'"),
        (ARFF_HEADER + "1,red,2", "line 5: 3 values for 2"),
        (ARFF_HEADER + "1,'red", "line 5: a misplaced quote"),
        (ARFF_HEADER + "{2 1}", "line 5: expected an index below 2"),
        (ARFF_HEADER + "1,red,{5}", "line 5: {5} is an instance weight"),
        (ARFF_HEADER + "1,red { 0.25 } % light", "line 5: {0.25} is an instance weight"),
        (ARFF_HEADER + "{0 1}, {2e3}", "line 5: {2e3} is an instance weight"),
        ("@attribute c {u,v} {2}\n@data", "line 1: {2} is an attribute weight"),
        ("@attribute bag relational\n@data", "line 1: the type of 'bag'"),
        ("a,b\n1,2", "line 1: expected '@attribute"),
        ("", "no @data"),
    ],
)
def test_a_broken_arff_file_is_refused_with_its_line(write, text, message):
    with pytest.raises(TableError, match=re.escape(message)):
        read_arff(write(text, "data.arff"))
