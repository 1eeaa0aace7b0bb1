import datetime
import io
import sys

import pandas as pd
import pytest
from pandas.testing import assert_frame_equal

from riskscore import RiskScoreWarning, read_table
from riskscore.errors import InputError
from riskscore.io import delimited
from tests.io.forms import CLEAN, FORMS, PEOPLE, ROWS, saved, workbook, zipped

pytestmark = pytest.mark.filterwarnings("error")


@pytest.mark.parametrize("form", FORMS)
def test_every_saved_form_gives_the_clean_frame(read, form):
    assert_frame_equal(read(FORMS[form]), PEOPLE, check_exact=True)


@pytest.mark.parametrize("form", ["clean", "xz", "excel", "parquet"])
def test_standard_input(monkeypatch, form):
    monkeypatch.setattr(sys, "stdin", io.TextIOWrapper(io.BytesIO(FORMS[form])))
    assert_frame_equal(read_table("-"), PEOPLE)


@pytest.mark.parametrize(
    ("content", "warning"),
    [
        (CLEAN.encode("cp1252"), "cp1252, which gives 'Zürich'.*encoding"),
        (CLEAN + "Total,210,1012325.25,,\n", "Line 6 .* totals"),
        (
            CLEAN.replace("Malmö", "town,age,income,share,arm\nMalmö"),
            "Line 3 .* repeats the header",
        ),
        (workbook(data=ROWS, codes=ROWS[:2]), "several tables.*sheet"),
    ],
    ids=["code page", "totals", "header again", "codebook sheet"],
)
def test_a_judgement_is_told(read, content, warning):
    with pytest.warns(RiskScoreWarning, match=warning) as caught:
        assert_frame_equal(read(content), PEOPLE)
    assert len(caught) == 1


def test_a_level_called_total_stays(read):
    assert read("hip,age\nTotal,70\nPartial,60\nTotal,80\n")["age"].tolist() == [70, 60, 80]


@pytest.mark.parametrize(
    ("town", "encoding"),
    [("Łódź", "cp1250"), ("Москва", "cp1251"), ("Αθήνα", "cp1253"), ("東京都", "cp932")],
)
def test_other_code_pages_must_be_named(read, town, encoding):
    content = f"town,age\nLeeds,1\n{town},2\n".encode(encoding)
    with pytest.raises(InputError, match=r"line 3 .*encoding"):
        read(content)
    assert read(content, encoding=encoding)["town"].tolist() == ["Leeds", town]


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (b"", "is empty"),
        ("a,b\n", "no rows"),
        ("a,b,a\n1,2,3\n", "'a' twice, in columns 1 and 3"),
        ("a,b\n1,2\n\n1,2,3\n4,5\n", "Line 4 .* has 3 values, but the header on line 1 has 2"),
        ('a,b\n"x\ny",2\n3\n4,5\n', "Line 4 .* has 1 value"),
        ("a,b\n1,2,3\n4,5,6\n", "Line 2 .* has 3 values"),
        ('a,b\n1,x\n2,"5 inch\n3,y\n', "Line 3 .* quote"),
        ('a,b\n1,"x\n2,y\n3,"z\n4,w\n', "Line 2 .* quote"),
        ("1.5,2\n3,4\n", "Line 1 .* holds numbers.*header_row=1"),
        ("a,,c\nx,y,z\nu,v,w\n", "could be line 1.* or line 2.*header_row"),
        (CLEAN.encode().replace("ö".encode(), b"\xf6"), "mixes UTF-8 .* line 3 has the byte f6"),
        (CLEAN.encode("utf-16")[:-1], "not valid utf-16"),
        (FORMS["gzip"][:-12], "cut short"),
        (FORMS["excel"][:-50], "cut short"),
        (FORMS["parquet"][:-9], "not a readable Parquet"),
        (FORMS["stata with labels"][:400], "not a readable Stata"),
        (zipped({"a.csv": CLEAN, "b.csv": CLEAN}), "one table, but holds 2"),
        (workbook(a=ROWS, b=ROWS), r"\['a', 'b'\].*sheet='a'"),
        (b"\xd0\xcf\x11\xe0" + bytes(99), r"\.xls"),
        ('[{"a": 1}]', "JSON"),
        (bytes(range(256)), "not a table"),
    ],
    ids=lambda value: value if isinstance(value, str) else "bytes",
)
def test_a_fault_is_named(read, content, message):
    with pytest.raises(InputError, match=message):
        read(content)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"encoding": "zip"}, "encoding"),
        ({"delimiter": "::"}, "one character"),
        ({"decimal": "dot"}, "'point' or 'comma'"),
        ({"percent": "yes"}, "'number'"),
        ({"header_row": 0}, "counted from 1"),
        ({"header_row": 9}, "past the end"),
        ({"drop": "incme"}, "Did you mean 'income'"),
    ],
)
def test_a_wrong_argument_is_named(read, options, message):
    with pytest.raises(InputError, match=message):
        read(CLEAN, **options)


def test_a_path_that_is_no_file(tmp_path):
    for path in (tmp_path, tmp_path / "absent.csv", None):
        with pytest.raises(InputError, match=r"Could not read|Give the path"):
            read_table(path)


def test_arguments_settle_the_layout(read):
    assert_frame_equal(read("a,b,c,d,e\n" + CLEAN, header_row=2), PEOPLE)
    assert_frame_equal(read(PEOPLE.to_csv(index=False, sep=" "), delimiter="space"), PEOPLE)
    book = workbook(old=ROWS[:3], New=ROWS)
    assert_frame_equal(read(book, sheet="new"), PEOPLE)
    assert len(read(book, sheet=1)) == 2
    with pytest.raises(InputError, match=r"no sheet 'x'.*\['old', 'New'\]"):
        read(book, sheet="x")


def test_columns_are_chosen_by_forgiving_names(read):
    content = "Visit Date,id,id,Age\nx,1,2,3\n"
    assert list(read(content, drop=["ID", "visit_date"])) == ["Age"]
    assert list(read(content, columns=" age")) == ["Age"]


def test_years_can_name_columns_below_a_title(read):
    assert list(read("Visits,,\nid,2023,2024\n1,5,6\n2,7,8\n")) == ["id", "2023", "2024"]


def test_a_nameless_column_with_values_is_kept(read):
    assert read(",x\n0,5\n1,6\n").to_dict("list") == {"column 1": [0, 1], "x": [5, 6]}
    assert list(read("a,,c\nx,1,2\ny,3,4\n")) == ["a", "column 2", "c"]


def test_one_column_keeps_its_missing_values(read):
    assert read('age\n1\n""\n3\n\n')["age"].isna().tolist() == [False, True, False]


def test_dates_and_booleans_are_alike_in_every_format(read):
    frame = pd.DataFrame({"day": [datetime.datetime(2024, 1, 31)] * 2, "ill": [True, False]})
    for write in (frame.to_csv, frame.to_excel, frame.to_parquet):
        found = read(saved(write, index=False))
        assert found.to_dict("list") == {"day": ["2024-01-31"] * 2, "ill": [True, False]}
        assert found["ill"].dtype == bool


def test_line_numbers_hold_across_blocks(read, monkeypatch):
    monkeypatch.setattr(delimited, "BLOCK_CHARACTERS", 37)
    rows = [f'{n},"two\r\nlines"' if n % 7 == 0 else f"{n},one" for n in range(100)]
    content = "\r\n".join(["n,note", *rows, "", "oops,one"])
    with pytest.raises(InputError, match=f"line {content.count(chr(10)) + 1} .* 'oops'"):
        read(content)
    assert read(content, missing="oops")["n"].tolist()[:-1] == list(range(100))
