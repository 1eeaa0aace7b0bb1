import datetime
import warnings
from decimal import Decimal

import numpy as np
import pandas as pd
import polars as pl
import pytest
from hypothesis import example, given, settings
from hypothesis import strategies as st
from scipy import sparse

from riskscore.data import limits
from riskscore.data.binning.candidates import candidate_lines
from riskscore.data.binning.features import design_matrix, linear_features
from riskscore.data.columns.conforming import conform
from riskscore.data.study.preparation import prepare_study
from riskscore.errors import InputError, RiskScoreWarning

pytestmark = pytest.mark.filterwarnings("error")

X = pd.DataFrame({"age": [20, 30, 40, 50]}, index=list("abcd"))
Y = [0, 1, 1, 0]


def study_of(values):
    return prepare_study({"c": values}, np.arange(len(values)) % 2)


@pytest.mark.parametrize(
    ("values", "kind", "expected"),
    [
        (pd.array([1, None, 3], dtype="Int64"), "number", [1, np.nan, 3]),
        (pd.array([1.5, None, 3], dtype="double[pyarrow]"), "number", [1.5, np.nan, 3]),
        (pd.arrays.SparseArray([0.0, 0, 3]), "number", [0, 0, 3]),
        (pd.Series([Decimal("1.5"), " 2 ", None]), "number", [1.5, 2, np.nan]),
        ([None, None, None], "number", [np.nan] * 3),
        (pd.array([True, None, False], dtype="boolean"), "flag", [1, np.nan, 0]),
        (["Yes", " ", "NO "], "flag", [1, np.nan, 0]),
        (pd.Categorical([1, 0, 1]), "flag", [1, 0, 1]),
    ],
)
def test_numbers_and_flags_in_any_type(values, kind, expected):
    study = study_of(values)
    assert study.schema[0].kind == kind
    assert study.schema[0].had_missing == np.isnan(expected).any()
    np.testing.assert_array_equal(study.frame["c"], expected)


@pytest.mark.parametrize(
    ("values", "levels"),
    [
        (["White", " white", "White ", "Black", ""], ("Black", "White")),
        (pd.Categorical(["None", "NA", "some"]), ("NA", "None", "some")),
        (pd.Categorical([3.0, 2.0, 3.0], categories=[2.0, 3.0, 4.0]), ("2", "3")),
        (["01", "02", "10"], ("01", "02", "10")),
        (["21", "26", "50plus"] * 2, ("21", "26", "50plus")),
        ([1, "a", "b", True], ("1", "a", "b")),
    ],
)
def test_levels(values, levels):
    assert study_of(values).schema[0].levels == levels


@pytest.mark.parametrize(
    ("values", "message"),
    [
        ([1, 2, "n/k", 2], "row 2 has 'n/k'"),
        ([*map(str, range(50)), *["pending"] * 7], "row 50 has 'pending'"),
        ([1, -np.inf], "infinite in row 1"),
    ],
)
def test_a_numeric_column_never_turns_quietly_into_text(values, message):
    with pytest.raises(InputError, match=message):
        study_of(values)


def test_levels_that_may_be_numbers_are_warned_of():
    with pytest.warns(RiskScoreWarning, match="'c' was read as text"):
        assert study_of([1, 2, "refused"] * 5).schema[0].kind == "text"


def test_series_are_paired_by_label():
    y = pd.Series([1, 1, 0, 0], index=list("dcba"), name="died")
    study = prepare_study(X, y, pd.Series([1, 0, 0, 0], index=list("bacd")))
    assert study.untreated.tolist() == [True, False, True, True]
    assert study.adverse.tolist() == [False, False, True, True]
    assert study.outcome_name == "died"
    assert study.per_row(y, "risk").tolist() == [0, 0, 1, 1]


def test_series_are_paired_with_each_other_when_x_has_no_labels():
    y = pd.Series(Y, index=list("abcd"))
    study = prepare_study(X.to_numpy(), y, pd.Series([1, 0, 0, 0], index=list("dcba")))
    assert study.untreated.tolist() == [True, True, True, False]


def test_polars_frames_and_series():
    table = pl.DataFrame({"town": ["a", "b", None, "a"], "died": [False, True, True, False]})
    study = prepare_study(table.select("town").cast(pl.Categorical), table["died"])
    assert study.schema[0].levels == ("a", "b")
    assert (study.outcome_name, study.adverse.tolist()) == ("died", [False, True, True, False])


def test_the_outcome_of_a_treated_row_is_never_read():
    study = prepare_study(X, [0, 1, None, "moved"], [0, 0, 1, 2])
    assert study.adverse.tolist() == [False, True, False, False]


def test_rows_of_weight_zero_are_never_read():
    study = prepare_study({"c": [1, 2, np.inf]}, [0, 1, None], sample_weight=[1e5, 3e5, 0])
    assert study.kept.tolist() == [True, True, False]
    assert study.frequency == pytest.approx([0.5, 1.5])
    assert study.per_row([0.1, 0.2, None], "risk").tolist() == [0.1, 0.2]


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"y": pd.Series(Y)}, "index of y differs.*lacks 4 rows"),
        ({"y": pd.Series(Y, index=list("aabc"))}, "repeated"),
        ({"y": [0, 1]}, "y has 2 rows but X has 4"),
        ({"y": "died"}, "one value for each row"),
        ({"y": np.eye(4)}, "one column"),
        ({"X": X.iloc[:0]}, "empty"),
        ({"X": X[["age", "age"]]}, "more than one column called 'age'"),
        ({"untreated": "No"}, "untreated='No' needs treatment"),
        ({"sample_weight": [1, -1, 1, 1]}, "negative in row 'b'"),
        ({"sample_weight": [1, None, 1, 1]}, "missing in row 'b'"),
        ({"sample_weight": [0] * 4}, "zero in every row"),
        ({"covariates": ["agee"]}, "Did you mean 'age'"),
        ({"covariates": np.eye(3)}, "covariates has 3 rows"),
        ({"X": sparse.coo_array((limits.MAX_ROWS + 1, 2))}, "20,000,001 rows in X"),
        ({"X": sparse.coo_array((4, limits.MAX_COLUMNS + 1))}, "10,001 columns in X"),
        ({"X": sparse.coo_array((10**6, 5000))}, "cells in X"),
    ],
)
def test_refusals_name_the_cause(arguments, message):
    with pytest.raises(InputError, match=message):
        prepare_study(**{"X": X, "y": Y, **arguments})


def test_too_many_levels():
    with pytest.raises(InputError, match="10,001 levels in column 'c'"):
        study_of([f"k{level}" for level in range(limits.MAX_LEVELS + 1)] * 2)


CELLS = st.one_of(
    st.sampled_from([None, pd.NA, True, "", "yes", "NO", "1", "07", "nan", datetime.date.min]),
    st.integers(),
    st.floats(),
    st.text(max_size=3),
)


@settings(derandomize=True, database=None, deadline=None, max_examples=200)
@given(st.one_of(*(st.lists(c, min_size=2, max_size=25) for c in (CELLS, st.floats(), st.text()))))
@example([0.0, -1.7e308])
def test_any_column_is_refused_or_scores_as_it_was_fitted(values):
    table = pd.DataFrame({"c": pd.Series(values, dtype=object)})
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", RiskScoreWarning)
        try:
            study = prepare_study(table, np.arange(len(values)) % 2)
        except InputError:
            return
        lines = candidate_lines(study, "auto") + linear_features(study)
        scored = conform(table, study.schema)
    fitted = design_matrix(lines, study.frame)
    assert np.isfinite(fitted).all()
    assert np.isfinite(study.covariates).all()
    np.testing.assert_array_equal(design_matrix(lines, scored), fitted)
