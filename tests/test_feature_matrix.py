"""Coded lines against the plain array that they stand for."""

import numpy as np
import pytest
from scipy.special import expit
from sklearn.linear_model import LogisticRegression

from riskscore.matrix.features import FeatureMatrix
from riskscore.solvers.regression import fit_logistic


def cut(column, count):
    return [column >= cutoff for cutoff in np.quantile(column, np.linspace(0.1, 0.9, count))]


KINDS = {
    "cut-offs": lambda x: [line for column in x[:3] for line in cut(column, 9)],
    "many levels": lambda x: [np.floor(expit(x[0]) * 70) == level for level in range(70)],
    "unrelated flags": lambda x: list(x > 0.2),
    "mixed": lambda x: [x[0], *cut(x[1], 5), 1e6 + x[2], x[3] > 0, *cut(-x[4], 40), x[5].round()],
    "constant and repeated": lambda x: [x[0] > 99, x[0] > -99, x[1] > 0, x[1] > 0, x[1] <= 0],
    "numbers": list,
    "no lines": lambda x: [],
}


@pytest.fixture(params=KINDS)
def pair(request):
    lines = KINDS[request.param](np.random.default_rng(0).normal(size=(11, 1100)))
    return FeatureMatrix.of_lines(lines, 1100), np.array(lines, dtype=float).reshape(-1, 1100).T


def assert_acts_as(matrix, array):
    rng, (rows, lines) = np.random.default_rng(1), array.shape
    weights, group = rng.normal(size=(3, rows)), rng.integers(4, size=rows)
    close = {"rtol": 1e-9, "atol": 1e-7}
    assert matrix.shape == array.shape
    np.testing.assert_allclose(matrix.toarray(), array, **close)
    for coefficients in rng.normal(size=lines), 3.0 * (np.arange(lines) == 1):
        np.testing.assert_allclose(matrix @ coefficients, array @ coefficients, **close)
    np.testing.assert_allclose(weights @ matrix, weights @ array, **close)
    np.testing.assert_allclose(weights[0] @ matrix, weights[0] @ array, **close)
    np.testing.assert_allclose(matrix.square_sums(weights[0]), weights[0] @ array**2, **close)
    np.testing.assert_allclose(matrix.gram(weights[0]), array.T * weights[0] @ array, **close)
    by_group = np.equal.outer(range(4), group) * weights[0] @ array
    np.testing.assert_allclose(matrix.group_sums(weights[0], group, 4), by_group, **close)
    low, high = matrix.ends()
    assert ((low <= array) & (array <= high)).all()


def test_its_products_are_those_of_the_array(pair):
    assert_acts_as(*pair)


def test_so_are_those_of_its_parts_and_transforms(pair):
    (matrix, array), rng = pair, np.random.default_rng(2)
    rows, lines = rng.integers(1100, size=600), rng.permutation(array.shape[1])[::2]
    centre, factors = rng.normal(size=(2, len(lines)))
    changed = matrix.take(rows).pick(lines).less(centre).times(factors).with_constant()
    expected = np.column_stack([(array[rows][:, lines] - centre) * factors, np.ones(600)])
    assert_acts_as(changed, expected)


def test_distinct_rows_come_in_one_order_however_they_are_coded(pair):
    (matrix, array), side = pair, np.arange(1100) % 2
    first, group = matrix.distinct_rows(side)
    whole = np.column_stack([array, side])
    assert len(first) == len(np.unique(whole, axis=0))
    assert np.array_equal(whole[first][group], whole)
    assert np.array_equal(group, FeatureMatrix.of(array).distinct_rows(side)[1])


def test_a_columns_cut_offs_take_one_byte_a_row():
    lines = KINDS["cut-offs"](np.random.default_rng(0).normal(size=(3, 5000)))
    matrix = FeatureMatrix.of_lines(lines, 5000)
    assert matrix.codes.nbytes + matrix.numbers.nbytes == 3 * 5000


@pytest.mark.parametrize("columns", [10, 80])  # The wider one is fitted with no Hessian.
def test_a_ridge_regression_on_codes_is_scikit_learns(columns):
    rng = np.random.default_rng(3)
    x, weights = rng.normal(size=(columns, 400)), rng.uniform(0.5, 2, 400)
    y, lines = rng.random(400) < expit(x[0] - x[1]), [line for own in x for line in cut(own, 8)]
    matrix = FeatureMatrix.of_lines(lines, 400)
    slopes, intercept = fit_logistic(matrix, y, weights, ridge=10 / weights.sum())
    plain = LogisticRegression(C=0.1, solver="newton-cholesky", tol=1e-10)
    plain.fit(np.transpose(lines), y, weights)
    assert [*slopes, intercept] == pytest.approx([*plain.coef_[0], *plain.intercept_], abs=1e-5)
