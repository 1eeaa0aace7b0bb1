"""The compiled fits and the quadratic models of the local search, against plain arithmetic."""

import numpy as np
import pytest
from scipy.special import expit
from sklearn.linear_model import LogisticRegression
from sklearn.metrics import log_loss

from riskscore._utils.stopping import never_stop
from riskscore.matrix.features import FeatureMatrix
from riskscore.solvers.local_search.batch_fitter import BatchFitter
from riskscore.solvers.local_search.cells import Cells
from riskscore.solvers.local_search.kernels import Groups
from riskscore.solvers.local_search.quadratic import Point

LINES = 6
KINDS = {
    "ticks": lambda values: values > 0.3,
    "coded and centred on yes": lambda values: values > -0.3,
    "ticks beside counts": lambda values: [*(values[:4] > 0), *values[4:].round()],
    "ticks beside reals": lambda values: [values[0], *(values[1:] > 0)],
    "ticks centred on yes": lambda values: (values > -0.3) - 1.0,
    "counts": lambda values: values.round(),
    "too many codes": lambda values: (values > 0.3) * 256.0,
    "halves": lambda values: (2 * values).round() / 2,
    "reals": lambda values: values,
}


def drawn(kind, rows):
    """A fitter, its columns with a row for each person, the outcomes, and weights, some zero."""
    random = np.random.default_rng(rows)
    values = random.normal(size=(LINES, rows)) + random.normal(size=rows) / 2
    adverse = (random.random(rows) < expit(values[0] - values[2])).astype(np.uint8)
    weights = random.random(rows) * (random.random(rows) < 0.9)
    matrix = FeatureMatrix.of_lines(KINDS[kind](values), rows).less(np.full(LINES, "coded" in kind))
    fitter = BatchFitter(matrix, adverse, LINES, np.zeros(LINES), (1e-6, 20.0), never_stop)
    return fitter, matrix.toarray(), adverse, weights / weights.sum()


def least_loss(design, adverse, weights):
    plain = LogisticRegression(C=1e12, solver="newton-cholesky", tol=1e-10)
    risks = plain.fit(design, adverse, weights).predict_proba(design)
    return log_loss(adverse, risks, sample_weight=weights)


@pytest.mark.parametrize("rows", [150, 2_000])
@pytest.mark.parametrize("kind", KINDS)
def test_cards_and_supports_have_scikit_learns_losses(kind, rows):
    fitter, columns, adverse, weights = drawn(kind, rows)
    cards = np.array([[3, 0, -2, 0, 1, 0], [1, 0, -5, 1, 0, -1], [1.5, 0.25, -0.75, 0, 0, 0]])
    expected = [least_loss((columns @ card)[:, None], adverse, weights) for card in cards]
    losses = fitter.fit_cards(cards, weights[None], np.zeros((3, 2)))
    assert losses == pytest.approx(expected, abs=1e-7)

    expected = [least_loss(columns[:, card != 0], adverse, weights) for card in cards]
    losses = fitter.fit_supports((cards != 0) * 1.0, weights[None], np.zeros((3, LINES + 1)))
    assert losses == pytest.approx(expected, abs=1e-7)


def test_a_constant_line_beside_a_graded_one_adds_nothing():
    _, columns, adverse, weights = drawn("reals", 300)
    matrix = FeatureMatrix.of(columns * (np.arange(LINES) != 1))
    fitter = BatchFitter(matrix, adverse, LINES, np.zeros(LINES), (1.0, 1.0), never_stop)
    support = np.array([[1.0, 1, 0, 0, 0, 0]])
    (loss,) = fitter.fit_supports(support, weights[None], np.zeros((1, LINES + 1)))
    assert loss == pytest.approx(least_loss(columns[:, :1], adverse, weights), abs=1e-7)


@pytest.mark.parametrize("kind", KINDS)
def test_cells_are_the_distinct_rows_that_have_weight(kind):
    fitter, columns, adverse, weights = drawn(kind, 600)
    lines, counted = np.array([0, 3, 4]), weights > 0
    cells = Cells.of(fitter.table, lines, weights, Groups.sized(LINES, 600))
    rows = np.column_stack([columns[:, lines], adverse])
    own = np.column_stack([columns[cells.first][:, lines], cells.adverse])
    assert len(own) == len(np.unique(rows[counted] + 0.0, axis=0))
    assert np.array_equal(own[cells.of_row][counted], rows[counted])
    assert cells.mass == pytest.approx(np.bincount(cells.of_row, weights))


@pytest.mark.parametrize("rows", [150, 2_000])
@pytest.mark.parametrize("kind", KINDS)
def test_the_quadratic_model_has_the_hessian_of_the_loss(kind, rows):
    fitter, columns, adverse, weights = drawn(kind, rows)
    support = np.array([0, 2])
    coefficients = np.array([0.4, -0.3]) / columns[:, support].std(axis=0)
    risks = expit(columns[:, support] @ coefficients + 0.1)
    curvature = weights * risks * (1 - risks)
    centred = columns - curvature @ columns / curvature.sum()
    hessian, gradient = (centred.T * curvature) @ centred, (weights * (risks - adverse)) @ centred

    model = fitter.quadratics.quadratic(weights, Point(support, coefficients, 0.1))
    assert model.diagonal == pytest.approx(hessian.diagonal(), rel=1e-3)
    assert model.cross == pytest.approx(hessian[support], abs=1e-4 * hessian.max())
    linear = coefficients @ hessian[support] - gradient
    assert model.linear == pytest.approx(linear, abs=1e-4 * np.abs(linear).max())


@pytest.mark.parametrize("rows", [400, 2_000])
def test_the_gain_predicted_from_a_line_is_near_the_true_one(rows):
    fitter, columns, adverse, weights = drawn("ticks", rows)
    supports, thetas = np.array([[0, 2], [2, 5]]), np.zeros((2, LINES + 1))
    losses = fitter.fit_supports(np.eye(LINES)[supports].sum(axis=1), weights[None], thetas)
    sizes = np.array([[0, np.inf]] * 2)
    gains, _ = fitter.quadratics.gains(weights, supports, thetas[:, :3], sizes)
    for support, loss, own in zip(supports, losses, gains, strict=True):
        grown = (columns[:, np.union1d(support, line)] for line in range(LINES))
        true = [loss - least_loss(design, adverse, weights) for design in grown]
        assert own == pytest.approx(true, rel=0.1, abs=1e-5)


@pytest.mark.parametrize("kind", KINDS)
def test_a_pool_gives_the_largest_of_its_weightings_losses(kind):
    fitter, columns, adverse, weights = drawn(kind, 400)
    pool = weights * np.random.default_rng(0).uniform(0.5, 1.5, (12, len(weights)))
    pool /= pool.sum(axis=1, keepdims=True)
    card = np.array([[3.0, 0, -2, 0, 1, 0]])
    expected = max(least_loss(columns @ card.T, adverse, own) for own in pool)
    assert fitter.fit_cards(card, pool, np.zeros((1, 2))) == pytest.approx(expected, abs=1e-6)
    expected = max(least_loss(columns[:, card[0] != 0], adverse, own) for own in pool)
    found = fitter.fit_supports(np.sign(card) ** 2, pool, np.zeros((1, LINES + 1)))
    assert found == pytest.approx(expected, abs=1e-6)
