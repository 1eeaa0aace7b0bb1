import numpy as np
import pandas as pd
import polars as pl
import pytest
from scipy import sparse

from riskscore.data.columns.conforming import conform
from riskscore.data.columns.schema import ColumnSchema
from riskscore.data.tables import as_frame
from riskscore.errors import InputError, RiskScoreWarning

pytestmark = pytest.mark.filterwarnings("error")

SCHEMA = (
    ColumnSchema("age", "number"),
    ColumnSchema("home town", "text", ("07", "Ayr", "Ölme")),
    ColumnSchema("smokes", "flag"),
)
ROWS = {"age": [30.0, 61.5], "home town": ["Ayr", "07"], "smokes": [1.0, 0.0]}


def cells(frame):
    return {name: frame[name].tolist() for name in frame}


@pytest.mark.parametrize(
    "table",
    [
        ROWS,
        pd.DataFrame(ROWS).iloc[:, ::-1].assign(extra=[{}, []]),
        pl.DataFrame(ROWS),
        pl.LazyFrame(ROWS),
        pd.DataFrame(ROWS).to_numpy(),
        pd.DataFrame(ROWS).to_records(index=False),
        pd.DataFrame(ROWS).to_dict("records"),
        pd.DataFrame(ROWS).convert_dtypes(),
        pd.DataFrame(ROWS).astype("category"),
        [[30, "Ayr", True], [61.5, "07", False]],
        {" AGE": ["30", " 61.5"], "Home  Town": [" AYR ", 7.0], "smokes": ["YES", "no"]},
    ],
)
def test_every_form_of_a_table_conforms_alike(table):
    assert cells(conform(table, SCHEMA)) == ROWS


@pytest.mark.parametrize("container", [dict, pd.Series])
def test_one_row(container):
    row = container({"smokes": True, "age": 30, "home town": "ölme"})
    assert cells(conform(row, SCHEMA)) == {"age": [30], "home town": ["Ölme"], "smokes": [1]}


@pytest.mark.parametrize("row", [[30, "Ayr", True], np.array([30, "Ayr", 1], dtype=object)])
def test_one_row_without_names(row):
    assert cells(conform(row, SCHEMA)) == {"age": [30], "home town": ["Ayr"], "smokes": [1]}


def test_a_named_tuple_is_read_by_name():
    row = next(pd.DataFrame(ROWS).iloc[:, ::-1].itertuples(index=False))
    assert cells(conform(row, SCHEMA, needed={"age"})) == {"age": [30]}


def test_reordered_numbered_columns_are_not_taken_by_place():
    schema = [ColumnSchema("x0", "number"), ColumnSchema("x1", "number")]
    table = pd.DataFrame([[3, 4]])
    assert cells(conform(table, schema)) == {"x0": [3], "x1": [4]}
    with pytest.raises(InputError, match="needs the columns 'x0', 'x1'"):
        conform(table.iloc[:, ::-1], schema)


def test_no_rows():
    assert conform(pd.DataFrame(ROWS).iloc[:0], SCHEMA).shape == (0, 3)


def test_only_needed_columns_are_read():
    assert cells(conform({"smokes": [1]}, SCHEMA, needed={"smokes"})) == {"smokes": [1]}
    assert cells(conform([["?", "?", 1]], SCHEMA, needed={"smokes"})) == {"smokes": [1]}
    assert conform(ROWS, SCHEMA, needed=()).shape == (2, 0)


def test_all_that_is_new_comes_in_one_warning():
    table = {"age": [None, 3], "home town": ["Oban", " "], "smokes": [2, 1]}
    with pytest.warns(RiskScoreWarning, match="'age' is missing in 1 row.*'Oban'.*has 2") as caught:
        frame = conform(table, SCHEMA)
    assert len(caught) == 1
    assert frame["home town"].isna().tolist() == [False, True]
    assert frame["smokes"].tolist() == [0, 1]


def test_gaps_that_fitting_saw_are_no_news():
    frame = conform({"age": [pd.NA, 1]}, [ColumnSchema("age", "number", had_missing=True)])
    assert frame["age"].isna().tolist() == [True, False]


@pytest.mark.parametrize(
    ("table", "message"),
    [
        ({"agee": 1, "home town": "Ayr", "smokes": 1}, "column 'age'.*Did you mean 'agee'"),
        ({**ROWS, "age": [1, "old"]}, "'age'.*row 1 has 'old'"),
        ({**ROWS, "age": [np.inf, 1]}, "'age' is infinite in row 0"),
        ({**ROWS, "age": [1, [2]]}, "container in row 1"),
        ({**ROWS, "age": [1j, 1]}, "Complex"),
        ({**ROWS, "age": [1]}, "do not form a table"),
        ({"Age": 1, "AGE": 2, "home town": "Ayr", "smokes": 1}, "'Age', 'AGE'"),
        (pd.DataFrame(ROWS).iloc[:, [0, 0, 1, 2]], "More than one column could be 'age'"),
        (np.zeros((2, 4)), "4 columns.*fitted on 3"),
        (np.zeros(4), "Reshape"),
        ([[1, "Ayr", 0], [1, "Ayr"]], "equal length"),
        ("people.csv", "read_table"),
    ],
)
def test_refusals_name_the_cause(table, message):
    with pytest.raises(InputError, match=message):
        conform(table, SCHEMA)


def test_one_fitted_column_never_stands_in_for_another():
    with pytest.raises(InputError, match="needs the column 'x'"):
        conform({"X": [1]}, [ColumnSchema("x", "number"), ColumnSchema("X", "number")])


def test_an_array_may_still_hold_the_identifier_that_fitting_left_out():
    schema = [ColumnSchema("x1", "number")]
    assert cells(conform([["A17", 4]], schema)) == {"x1": [4]}
    with pytest.raises(InputError, match="2 columns"):
        conform([[3, 4]], schema)


def test_headers_become_text_without_touching_the_original():
    original = pd.DataFrame(np.eye(2))
    assert list(as_frame(original)) == ["0", "1"]
    assert list(original) == [0, 1]
    assert cells(as_frame(sparse.csr_array(np.eye(2)))) == {"x0": [1, 0], "x1": [0, 1]}
