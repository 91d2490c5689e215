import csv
import io
import itertools

import numpy as np
import pytest

from asktell._base.tables import TableError, parse_number, read_table, write_table

CLEAN = "id,act,value\n1,größe,1234.5\n2,tanh,-3.25\n3,relu,\n"
GERMAN = CLEAN.replace(",", ";").replace(".", ",")


@pytest.fixture
def read(tmp_path):
    def read(content, **options):
        path = tmp_path / "t.csv"
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return read_table(path, **options)

    return read


SAME = {
    "clean": CLEAN,
    "bom": CLEAN.encode("utf-8-sig"),
    "utf-16 with tabs": CLEAN.replace(",", "\t").encode("utf-16"),
    "utf-32": CLEAN.encode("utf-32"),
    "decomposed accents": CLEAN.replace("ö", "o\u0308"),
    "old Mac line ends": CLEAN.replace("\n", "\r"),
    "decimal commas": GERMAN,
    "thousands points": GERMAN.replace("1234", "1.234"),
    "thousands spaces": GERMAN.replace("1234", "1\xa0234"),
    "thousands commas": CLEAN.replace("1234.5", '"1,234.5"'),
    "header case and spaces": CLEAN.replace("id,act,value", " ID , Act,VALUE "),
    "blank rows": "\n" + CLEAN.replace("\n2", "\n  \n,,\n2") + ",,\n\n",
    "title": "Results of May\n\n" + CLEAN,
    "padded title": "Results, May;;\n;;\n" + GERMAN,
    "export details": "Exported,2024\nBy,lab\n" + CLEAN,
    "separator hint": "sep=|\n" + CLEAN.replace(",", "|"),
    "trailing separator": CLEAN.replace("\n", ",\r\n"),
    "typographic minus and Fortran": CLEAN.replace("-", "−").replace("1234.5", "1.2345D+03"),
}


@pytest.mark.parametrize("expect", [(), ("id", "value")])
@pytest.mark.parametrize("form", SAME)
def test_a_table_reads_the_same_however_it_was_saved(read, form, expect):
    table = read(SAME[form], expect=expect)
    assert table.text("act") == ["größe", "tanh", "relu"]
    np.testing.assert_array_equal(table.numbers("id"), [1, 2, 3])
    np.testing.assert_array_equal(table.numbers("value"), [1234.5, -3.25, np.nan])
    assert [table.is_numeric(i) for i in range(len(table.header))] == [True, False, True]
    assert table.missing("value").tolist() == [False, False, True]


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (CLEAN.encode("cp1252"), "line 2: byte 0xf6.*--encoding"),
        ("id,value\n1,2\n".encode("utf-16-le"), "NUL.*utf-16-le"),
        (b"PK\x03\x04...", "workbook"),
        ("\n \n", "is empty"),
        ("id;value\n1;1,234\n", "line 2.*could be 1234 or 1.234"),
        ("x;value\n0,5;1.234\n", "line 2.*could be 1.234 or 1234"),
        ("id,value\n1,2\n2,2,5\n3,1\n", "line 3: 3 cells in a table of 2"),
        ("id,value\n1,2\n2\n3,1\n", "line 3: 1 cells"),
        ('id,value\n1,"2\n2,3\n', "line 2: a misplaced quote"),
        ("id,value\n1,#DIV/0!\n", "line 2, column 'value': '#DIV/0!' is not a number"),
        ("id,value\n1,1_0\n", "not a number"),
        ("id,cost\n1,2\n", "no column 'value'; its columns are 'id', 'cost'"),
        ("Value,VALUE\n1,2\n", "columns 1 and 2"),
        ("value\n0,5\n0,25\n", "--decimal"),
    ],
)
def test_what_is_wrong_or_ambiguous_is_named(read, content, message):
    with pytest.raises(TableError, match=message):
        read(content).numbers("value")


def test_options_settle_what_the_file_leaves_open(read):
    assert read(CLEAN.encode("cp1252"), encoding="cp1252").text("act")[0] == "größe"
    assert read("id;value\n1;1,234\n", decimal=",").numbers("value")[0] == 1.234
    assert read("id;value\n1;1,234\n", decimal=".").numbers("value")[0] == 1234
    assert read("id;value\n1;1.234\n", decimal=",").numbers("value")[0] == 1234
    assert read("value\n0,5\n0,25\n", decimal=",").numbers("value").tolist() == [0.5, 0.25]
    assert read("1,2\n3,4\n", header=False).numbers(1).tolist() == [2, 4]


def test_other_cells_prove_the_decimal_comma(read):
    assert read("x;value\n0,5;1,234\n").numbers("value")[0] == 1.234


def test_an_unnamed_index_and_names_that_differ_in_case_are_kept(read):
    table = read(",t,T\n0,1,2\n")
    assert (table.header, table.find("t"), table.find("T")) == (["", "t", "T"], 1, 2)


def test_separators_inside_quoted_text_do_not_count(read):
    trace = "Exception" + "\n\tat main;" * 20
    assert read(f'id,message\n1,"{trace}"\n').text("message") == [trace]


def test_a_missing_number_can_be_refused(read):
    with pytest.raises(TableError, match=r"line 4.*empty cell"):
        read(CLEAN).numbers("value", allow_missing=False)


@pytest.mark.parametrize(("text", "value"), [("1.0D+03", 1e3), ("-.5d-1", -0.05), ("0.25+101", 0.25e101)])
def test_fortran_numbers_are_read(text, value):
    assert parse_number(text) == value


def test_written_cells_read_back_exactly_and_none_is_a_formula(read):
    words = itertools.product(["", *"=+-@'\";,\t\n aé"], repeat=3)
    texts = sorted({"".join(letters).strip() for letters in words})
    numbers = np.random.default_rng(0).random(len(texts)) ** 99
    stream = io.StringIO()
    write_table(stream, ["n", "text"], zip(numbers, texts, strict=True))
    table = read(stream.getvalue(), expect=["n", "text"])
    assert (table.numbers("n").tolist(), table.text("text")) == (numbers.tolist(), texts)
    for separator in ",;\t":
        cells = itertools.chain(*csv.reader(io.StringIO(stream.getvalue()), delimiter=separator))
        assert [cell for cell in cells if cell.lstrip().startswith(tuple("=+-@"))] == []


def test_a_million_digits_are_read_at_once():
    assert parse_number("9" * 1_000_000) == np.inf


@pytest.mark.parametrize("mark", [b"", b"\xef\xbb\xbf"])
def test_an_invalid_byte_is_located_with_or_without_a_byte_order_mark(mark, tmp_path):
    (tmp_path / "t.csv").write_bytes(mark + b"a,b\n1,2\n\xe9,3")
    with pytest.raises(TableError, match="line 3: byte 0xe9"):
        read_table(tmp_path / "t.csv")
