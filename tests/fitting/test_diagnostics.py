import warnings

import numpy as np
import pytest

from riskscore import RiskScoreWarning, fit_scorecard
from tests.studies import simulated

QUICK = {"solver": "search", "propensity": "logistic", "epsilon": None}


@pytest.mark.parametrize("gamma", [1, 1.5, 4])
@pytest.mark.parametrize("seed", range(3))
def test_noise_is_warned_of_at_every_gamma(gamma, seed):
    noise = simulated(300, slopes=[0.0], seed=seed)
    with pytest.warns(RiskScoreWarning, match="better than chance.*objective='regret'"):
        fit_scorecard(*noise.data, gamma=gamma, **QUICK)


@pytest.mark.parametrize("gamma", [1, 2])
def test_too_few_events(gamma):
    with pytest.warns(RiskScoreWarning, match="events are too few.*objective='regret'"):
        fit_scorecard(*simulated(260, slopes=[2.5, -2, 1.5]).data, gamma=gamma, **QUICK)


def test_a_scale_at_its_cap():
    X = np.arange(400)[:, None] % 2
    with pytest.warns(RiskScoreWarning, match="overfitted.*separate.*objective='regret'"):
        fit_scorecard(X, X[:, 0], solver="search")


def test_a_flattened_card():
    with pytest.warns(RiskScoreWarning, match="Γ = 12 has flattened.*objective='regret'"):
        fit_scorecard(*simulated(2000).data, gamma=12, **QUICK)


@pytest.mark.parametrize("gamma", [1, 2])
def test_a_sound_fit_is_quiet_and_prints_both_mean_risks(gamma):
    study = simulated(2000)
    with warnings.catch_warnings(action="error"):
        card = fit_scorecard(*study.data, gamma=gamma, **QUICK)
    printed = " ".join(str(card).split())
    assert f"own mean risk is {card.predict_risk(study.X).mean():.1%}" in printed
    assert f"risk without treatment {card.study.adverse_share:.1%}" in printed
