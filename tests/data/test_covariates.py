import numpy as np
import pandas as pd
import pytest
from scipy.spatial.distance import pdist
from sklearn.preprocessing import StandardScaler

from riskscore.data.study.matrices import independent_columns
from riskscore.data.study.preparation import prepare_study

pytestmark = pytest.mark.filterwarnings("error")

ROWS = 300
RNG = np.random.default_rng(0)
NUMBERS = pd.DataFrame({"a": RNG.normal(9, 4, ROWS), "b": RNG.integers(2, size=ROWS)})
TOWN = np.array(["rare", *RNG.choice(["x", "y"], ROWS - 1)])


def study_of(table, **options):
    return prepare_study(table, np.arange(len(table)) % 2, **options)


def test_numbers_are_standardised_by_weight():
    weights = RNG.random(ROWS)
    expected = StandardScaler().fit_transform(NUMBERS, sample_weight=weights)
    np.testing.assert_allclose(by_name(study_of(NUMBERS, sample_weight=weights)), expected)


def by_name(study):
    return study.covariates[:, np.argsort(study.covariate_columns, kind="stable")]


def test_redundant_columns_change_nothing():
    table = NUMBERS.assign(town=TOWN)
    padded = table.assign(
        a=table.a * 1000, one=0.1, none=None, total=table.a - 3 * table.b, again=TOWN, same="k"
    )
    np.testing.assert_allclose(*(pdist(study_of(own).covariates) for own in (padded, table)))
    assert sorted(study_of(padded).covariate_columns) == ["a", "b", "town", "town", "town"]


def test_all_levels_are_equally_far_apart():
    assert set(pdist(study_of(pd.DataFrame({"town": TOWN})).covariates) ** 2 // 0.999) == {0, 2}


def test_the_rarest_of_many_levels_share_an_indicator():
    covariates = study_of(pd.DataFrame({"town": [f"t{k}" for k in range(150)] * 3})).covariates
    assert covariates.shape[1] == 101
    assert (covariates.sum(axis=1) == 1).all()


def test_a_gap_is_the_mean_with_an_indicator():
    table = pd.DataFrame({"a": [1, 5, None]})
    assert sorted(study_of(table).covariates.T.tolist()) == [[-1, 1, 0], [0, 0, 1]]
    assert sorted(study_of(table, standardize=False).covariates.T.tolist()) == [
        [0, 0, 1],
        [1, 5, 3],
    ]


def test_unstandardised_numbers_are_exactly_as_given():
    table = NUMBERS.assign(copy=NUMBERS.a, one=1)
    study = study_of(table, standardize=False)
    assert sorted(study.covariate_columns) == sorted(table)
    np.testing.assert_array_equal(study.covariates, table[list(study.covariate_columns)])


def test_covariates_of_their_own_or_by_name():
    own = study_of(NUMBERS[["b"]], covariates=NUMBERS.iloc[::-1], standardize=False)
    np.testing.assert_array_equal(by_name(own), NUMBERS)
    assert study_of(NUMBERS, covariates=["B"]).covariate_columns == ("b",)
    assert study_of(NUMBERS, covariates=[]).covariates.shape == (ROWS, 0)


@pytest.mark.parametrize("seed", range(20))
def test_independent_columns_are_those_that_raise_the_rank(seed):
    rng = np.random.default_rng(seed)
    rows = rng.integers(4, 30)
    matrix = (rng.integers(2, size=(rows, 6)) @ rng.integers(-1, 2, (6, 12))).astype(float)
    weights = np.append(0, rng.uniform(0.5, 2, rows - 1))
    with_intercept = np.column_stack([np.ones(rows), matrix])[1:]
    ranks = [np.linalg.matrix_rank(with_intercept[:, : k + 1]) for k in range(13)]
    np.testing.assert_array_equal(independent_columns(matrix, weights), np.diff(ranks) > 0)
