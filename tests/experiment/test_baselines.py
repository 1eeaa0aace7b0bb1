import numpy as np
import pytest
from scipy.special import expit, logit
from sklearn.linear_model import LogisticRegression
from sklearn.metrics import log_loss, roc_auc_score

from riskscore._utils.ranking import auc
from riskscore._utils.stopping import Clock
from riskscore.evaluation.measures.metrics import (
    calibration_error,
    calibration_line,
    improvement,
    rank_correlation,
    top_share,
)
from riskscore.experiment.baselines import doubly_robust, unweighted
from riskscore.experiment.simulation import simulate_treatment
from riskscore.fitting.scores import ScoreBuilder
from riskscore.fitting.solving import solve
from riskscore.spec.fit_spec import FitSpec
from riskscore.spec.shape import ScoreShape
from riskscore.weighting.weighted_study import WeightedStudy
from tests.evaluation.people import people
from tests.literal import LiteralSet, best_choice

PEOPLE = people(60, seed=1)
X, ROWS = PEOPLE.X.to_numpy(), PEOPLE.untreated
ADVERSE = PEOPLE.y.to_numpy()[ROWS]
WEIGHTED = WeightedStudy.of(
    *PEOPLE.data, FitSpec.of({"propensity": PEOPLE.propensity, "tolerance": 1e-8})
)


def encode(weighted, ridge=0):
    return ScoreBuilder(ScoreShape(ridge=ridge)).encode(weighted, Clock())


@pytest.mark.parametrize("direct", [True, False])
def test_direct_and_ipw_are_plain_regressions(direct):
    best = solve(encode(unweighted(WEIGHTED) if direct else WEIGHTED), 1, Clock()).best
    expected = LogisticRegression(C=1e12, tol=1e-10, max_iter=1000)
    expected.fit(X[ROWS], ADVERSE, None if direct else PEOPLE.weights)
    assert best.coefficients == pytest.approx(expected.coef_[0], abs=2e-3)
    assert best.intercept == pytest.approx(expected.intercept_[0], abs=2e-3)


def test_odds_ratio_only_drops_both_other_conditions():
    literal = LiteralSet(*PEOPLE.data, PEOPLE.propensity, 3, epsilon=None, rationality=False)
    expected = best_choice(literal, [(X[ROWS], [(-9, 9)] * 3, np.zeros(3))])
    solution = solve(encode(WEIGHTED.changed(epsilon=None, rationality=False)), 3, Clock())
    assert solution.best.objective == pytest.approx(expected, abs=1e-5)


def test_doubly_robust_solves_the_augmented_equations():
    guess = expit(0.5 * X[:, 0])
    coefficients, intercept = doubly_robust(encode(WEIGHTED, ridge=0.01), guess)
    design, risks = np.column_stack([X, np.ones(60)]), expit(X @ coefficients + intercept)
    modelled = design.T @ (risks - guess)
    correction = design[ROWS].T @ (PEOPLE.weights * (guess[ROWS] - ADVERSE))
    ridge = np.append(0.01 * X.var(axis=0) * coefficients, 0)
    assert (modelled + correction) / 60 + ridge == pytest.approx(np.zeros(4), abs=1e-6)


def test_doubly_robust_survives_a_useless_outcome_model():
    many = people(20_000)
    weighted = WeightedStudy.of(
        *many.data, FitSpec.of({"propensity": many.propensity, "epsilon": None})
    )
    coefficients, intercept = doubly_robust(encode(weighted), np.full(20_000, 0.9))
    assert [*coefficients, intercept] == pytest.approx([1.2, 1, 0, -1], abs=0.1)


def test_metrics():
    risks, adverse = np.array([0.02, 0.08, 0.55, 0.95]), np.array([False, True, True, False])
    expected = 1 - log_loss(adverse, risks) / log_loss(adverse, [0.5] * 4)
    assert improvement(logit(risks), adverse) == pytest.approx(expected)
    assert improvement(np.array([900.0]), np.array([False])) == pytest.approx(1 - 900 / np.log(2))
    assert calibration_error(logit(risks), adverse) == pytest.approx((0.9 + 0.45 + 0.95) / 4)
    assert calibration_error(np.array([99.0, logit(0.9001)]), adverse[:2]) == pytest.approx(0.45005)
    on_an_edge = np.array([-1e-12, logit(0.55)])
    assert calibration_error(on_an_edge, np.array([True, False])) == pytest.approx(0.025)
    assert rank_correlation(risks, np.array([1, 2, 40, 3.0])) == pytest.approx(1 - 6 * 2 / 60)
    assert rank_correlation(np.ones(4), risks) == 0
    assert top_share(np.array([3.0, 1, 1, 0]), adverse, 0.5) == 0.5


def test_weighted_measures_agree_with_scikit_learn():
    rng = np.random.default_rng(0)
    log_odds, weights = rng.normal(size=500).round(1), rng.uniform(0.2, 3, 500)
    adverse = rng.random(500) < expit(0.5 * log_odds - 1)
    assert auc(log_odds, adverse, weights) == pytest.approx(
        roc_auc_score(adverse, log_odds, sample_weight=weights)
    )
    slope, intercept = calibration_line(log_odds, adverse, weights)
    plain = LogisticRegression(C=1e12, tol=1e-10).fit(log_odds[:, None], adverse, weights)
    assert slope == pytest.approx(plain.coef_[0, 0], abs=1e-4)
    assert weights @ expit(log_odds + intercept) == pytest.approx(weights @ adverse, rel=1e-5)


@pytest.mark.parametrize("strength", [0, 1.5])
def test_the_simulated_treatment_follows_the_papers_rule(strength):
    rng = np.random.default_rng(0)
    covariates, adverse = rng.normal(size=(100_000, 4)), rng.random(100_000) < 0.4
    treated = simulate_treatment(covariates, adverse, strength, np.random.default_rng(1))
    design = np.column_stack([covariates, np.where(adverse, -1, 1)])
    found = LogisticRegression().fit(design, ~treated)
    slopes = np.random.default_rng(1).uniform(-0.1, 0.1, 4)
    assert [*found.coef_[0], *found.intercept_] == pytest.approx([*slopes, strength, 0], abs=0.025)
