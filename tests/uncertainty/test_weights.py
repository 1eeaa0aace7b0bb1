import numpy as np
import pytest

from riskscore import RiskScoreError, RiskScoreWarning
from riskscore.data.study.preparation import prepare_study
from riskscore.uncertainty.weights import nominal_odds, tilt_to_base_rate
from tests.problems import random_data

PROPENSITY, ONES = np.array([0.9, 0.5, 0.2]), np.ones(3)


def test_odds_are_scaled_to_the_number_treated():
    assert nominal_odds(PROPENSITY, ONES, 2.0, "odds") == pytest.approx(np.array([1, 9, 36]) / 23)


def test_hajek_scales_the_weights():
    weights = 1 + nominal_odds(PROPENSITY, ONES, 7.0, "hajek")
    assert weights == pytest.approx(10 / PROPENSITY / (1 / PROPENSITY).sum())


def test_hajek_floors_at_one_and_rescales_the_rest():
    assert 1 + nominal_odds(PROPENSITY, ONES, 2.0, "hajek") == pytest.approx([1, 8 / 7, 20 / 7])


def test_effective_sample_size_is_kishs():
    study = prepare_study([[0], [1], [1]], [0, 1, 0])
    assert study.effective_size(np.array([1.0, 1.0, 4.0])) == pytest.approx(2)


def test_the_tilt_multiplies_the_odds_of_each_outcome_by_one_factor():
    odds, adverse = np.array([0.5, 1.0, 1.5]), np.array([True, False, True])
    tilted = tilt_to_base_rate(odds, ONES, adverse, 0.5)
    assert tilted == pytest.approx([0.25, 2.0, 0.75])


def test_at_gamma_one_the_mean_risk_is_the_base_rate():
    data = random_data(2, rows=300)
    score = data.score(gamma=1, base_rate=0.5, ridge=1e6)
    assert score.study.adverse_share == pytest.approx(0.5)
    assert score.predict_risk(data.X) == pytest.approx(0.5, abs=1e-4)


def test_a_base_rate_that_the_records_rule_out_is_refused():
    with pytest.raises(RiskScoreError, match="adverse share lies between"):
        random_data(2).score(base_rate=0.999)


def test_a_propensity_near_zero_is_warned_of_with_the_effective_sample_size():
    data = random_data(2, rows=200)
    data.propensity[0] = 1e-4
    with pytest.warns(RiskScoreWarning, match=r"effective sample size is \d+ of"):
        data.score()
