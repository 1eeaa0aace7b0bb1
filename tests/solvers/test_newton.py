"""A regression that ends early must still give a true bound."""

import numpy as np
import pytest
from scipy.optimize import Bounds, minimize

from riskscore.matrix.features import FeatureMatrix
from riskscore.solvers.newton import dual_bound, regress
from riskscore.solvers.subproblem import Subproblem


def drawn(seed):
    """A subproblem, its weights, and its optimum by SciPy. Seeds vary the bounds and the ridge."""
    random, rows, lines = np.random.default_rng(seed), 200, 4
    columns = random.normal(size=(rows, lines))
    adverse = columns @ random.normal(size=lines) + random.logistic(size=rows) > 1
    sign, limit = np.where(adverse, -1.0, 1.0), (0.3, 2.0, np.inf)[seed % 3]
    sub = Subproblem(
        design=FeatureMatrix.of(columns).with_constant(),
        sign=sign,
        offset=sign * random.normal(size=rows) / 3,
        group=np.arange(rows),
        centre=np.zeros(lines),
        ridge=np.append(np.full(lines, 0.05 * (seed % 2)), 0.0),
        constant=0.1,
        lower=np.append(np.full(lines, -limit), -np.inf),
        upper=np.append(np.full(lines, limit), np.inf),
        rows=np.zeros((0, lines + 1)),
        limit=np.zeros(0),
        base=np.zeros(lines),
        directions=np.eye(lines),
    )
    weights = random.dirichlet(np.ones(rows))

    def objective(theta):
        losses = np.logaddexp(0, sign * (columns @ theta[:-1] + theta[-1]) + sub.offset)
        return weights @ losses + sub.ridge @ theta**2 / 2 + sub.constant

    best = minimize(objective, np.zeros(lines + 1), bounds=Bounds(sub.lower, sub.upper), tol=1e-14)
    return sub, weights, best


@pytest.mark.parametrize("seed", range(12))
def test_a_rough_regression_is_within_its_gap_or_past_its_cutoff(seed):
    sub, weights, best = drawn(seed)
    for gap in (1e-2, 1e-4):
        assert best.fun - gap - 1e-8 <= regress(sub, weights, None, gap=gap).bound <= best.fun
    cutoff = best.fun - 0.01
    assert cutoff <= regress(sub, weights, None, cutoff=cutoff).bound <= best.fun


@pytest.mark.parametrize("seed", range(12))
def test_any_slopes_give_a_true_bound(seed):
    sub, weights, best = drawn(seed)
    random, (slopes, _) = np.random.default_rng(seed), sub.slopes(best.x)
    for noise in (1e-6, 1e-3, 0.1, 2.0):
        changed = slopes + noise * random.normal(size=len(slopes))
        theta = best.x + noise * random.normal(size=len(best.x))
        assert dual_bound(sub, weights, changed, theta) <= best.fun
    if np.isfinite(sub.upper[0]):
        assert dual_bound(sub, weights, slopes, best.x) == pytest.approx(best.fun, abs=1e-5)
