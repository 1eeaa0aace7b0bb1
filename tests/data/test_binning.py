import numpy as np
import pandas as pd
import pytest

from riskscore.data import limits
from riskscore.data.binning.candidates import candidate_lines
from riskscore.data.binning.features import design_matrix, linear_features
from riskscore.data.columns.quantiles import Distribution, roundest
from riskscore.data.lines import AtLeast, Flag, IsLevel, IsMissing, PerUnit
from riskscore.data.study.preparation import prepare_study
from riskscore.errors import InputError, RiskScoreWarning

pytestmark = pytest.mark.filterwarnings("error", "ignore:Some columns can add little")

ROWS = 400


def study_of(table, **options):
    table = pd.DataFrame(table)
    return prepare_study(table, np.arange(len(table)) % 2, **options)


def texts(table, binning="auto", **options):
    return [line.text for line in candidate_lines(study_of(table), binning, **options)]


def mixed_table(seed):
    rng = np.random.default_rng(seed)
    return pd.DataFrame(
        {
            "age": rng.integers(18, 90, ROWS),
            "marker": rng.lognormal(-4, 1, ROWS).round(4),
            "change": np.where(rng.random(ROWS) < 0.1, np.nan, rng.normal(size=ROWS).round(2)),
            "debt": np.where(rng.random(ROWS) < 0.7, 0, rng.exponential(5000, ROWS)),
            "town": rng.choice(["a", "b", "c", "rare"], ROWS, p=[0.4, 0.3, 0.29, 0.01]),
            "sex": rng.permutation(["f", "m"] * (ROWS // 2)),
        }
    )


@pytest.mark.parametrize(
    ("low", "high", "near", "expected"),
    [
        (64, 65, 65, 65),
        (61, 69, 62, 65),
        (61, 78, 62, 70),
        (0.0101, 0.0129, 0.0129, 0.012),
        (-3, 7, 7, 0),
        (-0.37, -0.22, -0.22, -0.3),
        (870, 1400, 1400, 1000),
        (0.3, 0.1 + 0.2, 0.1 + 0.2, 0.1 + 0.2),
    ],
)
def test_roundest(low, high, near, expected):
    assert roundest(low, high, near) == expected


@pytest.mark.parametrize("share", [0.1, 0.25, 0.5, 0.9])
def test_weighted_quantiles_agree_with_numpy(share):
    rng = np.random.default_rng(0)
    numbers, weights = rng.integers(50, size=200).astype(float), rng.random(200)
    expected = np.quantile(numbers, share, weights=weights, method="inverted_cdf")
    assert Distribution.of(numbers, weights).quantile(share) == expected


def test_cutoffs_are_round_and_mark_the_smaller_side():
    assert texts({"x": np.arange(1000) / 10}) == [
        *(f"x < {cutoff}" for cutoff in (5, 15, 30, 40)),
        *(f"x >= {cutoff}" for cutoff in (60, 70, 85, 95)),
    ]


def test_close_values_stay_apart():
    assert texts({"x": [0.0101, 0.0129, 0.0146] * 3}) == ["x < 0.012", "x >= 0.014"]


def test_a_zero_inflated_column_is_cut_just_above_zero():
    assert texts({"debt": [0] * 65 + list(range(250, 3750, 100))})[0] == "debt >= 1"


def test_ascending_columns_and_own_cutoffs_always_read_at_least():
    table = {"a": [1, 2, 3, 4] * 2, "b": [1, 1, 2, 2, 3, 3, 4, 4]}
    lines = texts(table, {" B": [-np.inf, 1.5]}, ascending={"a"})
    assert lines == ["a >= 2", "a >= 3", "a >= 4", "b >= 1.5"]


def test_copies_complements_constants_and_tiny_lines_are_dropped():
    smokes = np.arange(ROWS) % 3 == 0
    table = {"smokes": smokes, "copy": smokes * 7, "clean": ~smokes, "one": 1, "empty": None}
    table["rare"] = np.arange(ROWS) == 5
    assert texts(table) == ["smokes"]
    assert texts(table, named={"Clean ", "rare"}) == ["clean", "rare"]
    assert texts(table, named={"clean", "smokes"}) == ["smokes", "clean"]
    assert texts(table, {"copy": 7}) == ["copy >= 7"]
    assert texts(table, None) == ["smokes", "copy", "clean", "rare"]


def test_two_levels_give_one_line_and_gaps_another():
    table = {"sex": ["f", "m", "m", None] * 2}
    assert texts(table) == ["sex = f", "sex is missing"]
    assert texts(table, named={"sex = m"}) == ["sex = m", "sex is missing"]
    assert texts(table, None) == ["sex = f", "sex = m", "sex is missing"]


def test_lines_are_judged_on_untreated_rows():
    study = study_of({"a": [0, 0, 0, 1], "b": [0, 1, 1, 1]}, treatment=[0, 0, 0, 1])
    with pytest.warns(RiskScoreWarning, match="'a' .all untreated records have the same value"):
        assert candidate_lines(study, "auto") == candidate_lines(study, None) == (Flag("b"),)


def test_an_idle_cutoff_of_the_users_is_named():
    with pytest.warns(RiskScoreWarning, match="x >= 2.5, x >= 99"):
        assert texts({"x": [1, 3]}, {"x": [2, 2.5, 99]}) == ["x >= 2"]


@pytest.mark.parametrize("seed", range(10))
def test_a_column_times_1000_splits_the_same_rows(seed):
    table = mixed_table(seed).select_dtypes("number")
    studies = study_of(table), study_of(table * 1000)
    plain, scaled = (design_matrix(candidate_lines(s, "auto"), s.frame) for s in studies)
    np.testing.assert_array_equal(plain, scaled)


@pytest.mark.parametrize("seed", range(10))
@pytest.mark.parametrize("binning", ["auto", None])
def test_weights_equal_repeated_rows_in_any_order_and_scale(seed, binning):
    table, rng = mixed_table(seed), np.random.default_rng(seed)
    counts = rng.integers(0, 3, ROWS)
    repeated = study_of(table.iloc[rng.permutation(np.repeat(np.arange(ROWS), counts))])
    for scale in (1e-3, 1, 1e5):
        weighted = study_of(table, sample_weight=counts * scale)
        assert candidate_lines(weighted, binning) == candidate_lines(repeated, binning)
        assert linear_features(weighted) == linear_features(repeated)


def test_linear_features():
    table = {"x": [1.0, 43.2137, 90, None], "one": 5, "on": [0, 1, 1, 0], "town": list("abbc")}
    study = study_of(table)
    features = linear_features(study)
    assert features == (
        *(PerUnit("x", 43), IsMissing("x"), PerUnit("one", 5), Flag("on")),
        *(IsLevel("town", "a"), IsLevel("town", "c")),
    )
    matrix = design_matrix([*features, AtLeast("x", 1)], study.frame)
    assert matrix[3].tolist() == [43, 1, 5, 0, 0, 1, 0]


@pytest.mark.parametrize(
    ("binning", "message"),
    [
        ("quantile", "'quantile'"),
        ({"agee": [1]}, "Did you mean 'age'"),
        ({"town": [1]}, "'town', which holds text"),
        ({"age": [40, "old"]}, "must be numbers"),
    ],
)
def test_bad_binning_is_refused(binning, message):
    with pytest.raises(InputError, match=message):
        texts(mixed_table(0), binning)


def test_too_many_lines():
    with pytest.raises(InputError, match="20,001 or more candidate lines"):
        texts({"x": [1, 3]}, {"x": range(limits.MAX_LINES + 1)})
