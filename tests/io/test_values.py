import numpy as np
import pandas as pd
import pytest

from riskscore import RiskScoreWarning
from riskscore.errors import InputError
from tests.io.forms import saved, workbook

pytestmark = pytest.mark.filterwarnings("error")


def table(*values, delimiter=","):
    rows = [f'{row}{delimiter}"{value}"' for row, value in enumerate(values)]
    return "\n".join([f"id{delimiter}x", *rows])


def listed(frame):
    return [None if pd.isna(value) else value for value in frame["x"]]


@pytest.mark.parametrize("decimal", [".", ","])
def test_floats_round_trip_exactly(read, decimal):
    rng = np.random.default_rng(0)
    numbers = rng.normal(size=2000) * 10.0 ** rng.integers(-300, 300, size=2000)
    content = table(*(repr(n).replace(".", decimal) for n in numbers.tolist()), delimiter=";")
    assert listed(read(content)) == numbers.tolist()


@pytest.mark.parametrize(
    ("cells", "values"),
    [
        (["1,234", "2.5"], [1234, 2.5]),
        (["1,234", "2,5"], [1.234, 2.5]),
        (["1.234", "0.500"], [1.234, 0.5]),
        (["1.234", "1.234.567"], [1234, 1234567]),
        (["1'234.5", "1,00,000", "+.5"], [1234.5, 100000, 0.5]),
        (["-£5", "£-6", "7 EUR", "R$ 8"], [-5, -6, 7, 8]),
        (["9007199254740993", "1"], [9007199254740993, 1]),
        (["TRUE", "false", ""], [True, False, None]),
    ],
)
def test_values(read, cells, values):
    assert listed(read(table(*cells, delimiter=";"))) == values


@pytest.mark.parametrize(
    "levels",
    [
        ["Under $11k", "$11-$25k", "$37500 - $49999", "> $50k"],
        ["21", "26", "31", "36", "50plus", "below21"],
        ["0", "1", "2", "3"] * 30 + ["4+", "4+"],
        ["None", "Housing", "unknown"],
        ["+", "-"],
        ["31.01.2024", "01.02.2024"],
        ["0x10", "1_000", "10²"],
    ],
)
def test_levels_stay_text(read, levels):
    assert listed(read(table(*levels))) == levels


@pytest.mark.parametrize("mark", [".", ","])
def test_a_mark_that_could_mean_either_must_be_named(read, mark):
    content = table("12", f"1{mark}234", delimiter=";")
    with pytest.raises(InputError, match=f"'1{mark}234' on line 3 .*decimal"):
        read(content)
    assert listed(read(content, decimal=mark)) == [12, 1.234]
    assert listed(read(content, decimal="," if mark == "." else ".")) == [12, 1234]


def test_other_columns_or_the_delimiter_settle_the_mark(read):
    assert listed(read("x;y\n1.234;0,5\n")) == [1234]
    assert listed(read("x;y\n1.234;0.5\n")) == [1.234]
    assert listed(read("x,y\n1.234,5\n")) == [1.234]
    with pytest.warns(RiskScoreWarning, match="read as thousands"):
        assert listed(read('x,y\n"1,234",5\n')) == [1234]


def test_a_stored_number_is_never_taken_for_thousands(read):
    book = workbook(data=[["x", "y"], [1.234, "0,5"], ["n/a", "1,5"]])
    assert listed(read(book)) == [1.234, None]


def test_contrary_marks_are_errors(read):
    with pytest.raises(
        InputError, match=r"mixes decimal marks: '0.5' on line 2 .* '0,5' on line 3"
    ):
        read(table("0.5", "0,5"))
    with pytest.raises(InputError, match=r"'0.5' on line 2 .* decimal comma"):
        read(table("0.5"), decimal="comma")


def test_percentages(read):
    assert listed(read(table("0.7%", "0"), percent="fraction")) == [0.007, 0]
    with pytest.raises(InputError, match=r"'25%' on line 2 .* '0.3' on line 3.*percent"):
        read(table("25%", "0.3"))
    assert listed(read(table("25%", "0.3"), percent="fraction")) == [0.25, 0.3]


@pytest.mark.parametrize(
    "cells",
    [
        ["1", "2", "ten"],
        ["0", "1", "ten", *["0", "1"] * 30, "ten"],
        ["0", "1", "ten", *map(str, range(30)), *["<5"] * 9],
    ],
)
def test_a_stray_word_names_its_line(read, cells):
    content = table(*cells)
    with pytest.raises(InputError, match=r"'x' holds numbers, but line 4 .* 'ten'.*text='x'"):
        read(content)
    assert list(read(content, drop="x")) == ["id"]
    assert listed(read(content, text="x")) == cells
    assert listed(read(content, missing=["ten", "<5"]))[1:3] == [float(cells[1]), None]


def test_many_words_among_numbers_make_text_with_a_warning(read):
    with pytest.warns(RiskScoreWarning, match="read as text.*'refused' on line 5"):
        assert listed(read(table(1, 2, 3, "refused", "refused")))[0] == "1"


def test_na_is_not_lost_without_a_word(read):
    content = "x,n\nEU,1\nNA,NA\n?,3\n"
    with pytest.warns(RiskScoreWarning, match="'NA' was read as missing in 'x'.*not_missing='NA'"):
        assert listed(read(content)) == ["EU", None, None]
    assert listed(read(content, missing="NA")) == ["EU", None, None]
    kept = read(content, not_missing="NA")
    assert listed(kept) == ["EU", "NA", None]
    assert kept["n"].sum() == 4


def test_none_among_numbers_is_not_lost_without_a_word(read):
    with pytest.warns(RiskScoreWarning, match="'None' was read as missing in 'x'.*text='x'"):
        assert listed(read(table("None", 1, 2))) == [None, 1, 2]


def test_a_numeric_code_for_missing_in_any_format(read):
    frame = pd.DataFrame({"x": [-999.0, 2.5], "y": [1, 2]})
    for write in (frame.to_csv, frame.to_parquet):
        assert listed(read(saved(write, index=False), missing=-999)) == [None, 2.5]


def test_codes_kept_as_text_keep_their_zeros(read):
    assert listed(read(table("007", "010"), text="x")) == ["007", "010"]
    assert listed(read(workbook({"A": "000"}, data=[["x"], [7]]), text="x")) == ["007"]


def test_an_empty_named_column_is_all_missing(read):
    assert read(table("", "?"))["x"].dtype == np.float64
