import numpy as np
import pytest
from scipy.optimize import approx_fprime
from sklearn.linear_model import LogisticRegression
from sklearn.metrics import log_loss

from riskscore._utils.stopping import never_stop
from riskscore.coefficients import CardinalitySparse
from riskscore.loss import (
    derivatives,
    entropy,
    log_losses,
    single_precision_derivatives,
    single_precision_losses,
    softplus,
)
from riskscore.solvers.local_search.batch_fitter import BatchFitter
from tests.problems import random_data

MARGINS = np.linspace(-20, 20, 41)


def test_the_loss_is_scikit_learns():
    adverse, risks = np.arange(41) % 3 == 0, derivatives(MARGINS / 4)[0]
    assert log_losses(MARGINS / 4, adverse).mean() == pytest.approx(log_loss(adverse, risks))
    assert entropy([0, 0.25]) == pytest.approx([0, log_loss([1, 0, 0, 0], [0.25] * 4)])
    assert softplus(np.array([-800.0, 800.0])).tolist() == [0, 800]
    rough = single_precision_losses(MARGINS, adverse)
    assert rough == pytest.approx(log_losses(MARGINS, adverse), abs=1e-6)


def test_the_derivatives_are_those_of_the_loss():
    slopes, curvatures = derivatives(MARGINS)
    assert slopes == pytest.approx(approx_fprime(MARGINS, softplus).diagonal(), abs=1e-6)
    numerical = approx_fprime(MARGINS, lambda margins: derivatives(margins)[0]).diagonal()
    assert curvatures == pytest.approx(numerical, abs=1e-6)
    single = single_precision_derivatives(MARGINS.astype(np.float32))
    assert np.allclose(single, (slopes, curvatures), rtol=1e-5, atol=0)


def test_the_compiled_copy_agrees():
    problem = random_data(0, rows=200, binary=False).encoded(CardinalitySparse(3)).problem(1.0)
    weights, adverse = problem.uncertainty.nominal, problem.uncertainty.adverse
    fit = np.zeros((1, 4))
    (loss,) = BatchFitter.of(problem, never_stop).fit_supports(np.ones((1, 3)), weights[None], fit)
    log_odds = (problem.features - problem.centre) @ fit[0, 1:] + fit[0, 0]
    assert loss == pytest.approx(weights @ log_losses(log_odds, adverse), abs=1e-7)
    plain = LogisticRegression(C=1e12, tol=1e-10).fit(problem.features, adverse, weights)
    assert fit[0, 1:] == pytest.approx(plain.coef_[0], abs=1e-3)
