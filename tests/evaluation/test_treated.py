"""What a report says of the treated, and its ranges under an effect."""

from itertools import product

import numpy as np
import pytest
from scipy.special import expit, logit
from sklearn.metrics import roc_auc_score

from riskscore import RiskScoreWarning, develop, fit_risk_score
from riskscore.evaluation import report
from tests.studies import helped
from tests.test_treatment_effect import CELLS, literal_ends, table_of_counts

pytestmark = pytest.mark.filterwarnings("ignore::riskscore.RiskScoreWarning")
QUICK = {"resamples": 40, "epsilon": None, "propensity": "logistic"}


def test_the_figures_are_those_of_a_table_of_counts():
    records, known = table_of_counts()
    untreated, treated = CELLS[:, 1] / CELLS[:, 0], CELLS[:, 3] / CELLS[:, 2]
    # The risks that are right if the help halves the odds.
    risks = (CELLS[:, 1] + CELLS[:, 2] * expit(logit(treated) + np.log(2))) / (
        CELLS[:, 0] + CELLS[:, 2]
    )
    found = report(np.repeat(risks, 4), *records, resamples=20, **known).treated["estimate"]
    assert found["treated"] == pytest.approx(CELLS[:, 3].sum() / CELLS[:, 2].sum())
    assert found["similar_untreated"] == pytest.approx(np.average(untreated, weights=CELLS[:, 2]))
    assert found["implied_odds_ratio"] == pytest.approx(0.5, abs=1e-3)


def test_the_intervals_hold_the_truth_as_often_as_they_should():
    held = []
    for seed in range(40):
        study = helped(600, effects=(0.5,), hidden=1.4, seed=seed)
        found = report(study.risk, *study.data, treatment_effect=0.5, **QUICK)
        truths = {"odds_ratio": 0.7, "implied_odds_ratio": 0.5}
        ends = found.ranges.loc["observed"]
        held.append(
            [found.treated["low"][k] <= v <= found.treated["high"][k] for k, v in truths.items()]
        )
        held[-1].append(ends["outer_low"] <= study.risk.mean() <= ends["outer_high"])
    assert (np.sum(held, axis=0) >= 35).all()


def test_the_treated_who_do_worse_need_confounding_if_the_help_does_no_harm():
    worse, better = helped(6000, effects=(1,), hidden=3), helped(6000, hidden=1)
    found = report(worse.risk, *worse.data, **QUICK)
    least, low, high = found.treated.loc["no_harm_gamma"]
    assert 1.5 < low < least < high < 3
    assert f"need a Γ of at least {least:.2f}" in found.verdict
    # At that Γ the range for the overall risk just reaches what was seen.
    at_least = report(worse.risk, *worse.data, gamma=least, **QUICK).ranges
    assert at_least["high"]["observed"] == pytest.approx(worse.y.mean(), abs=0.01)
    assert "need no more than Γ = 1" in report(better.risk, *better.data, **QUICK).verdict


@pytest.mark.parametrize("filler", [np.nan, 0])
def test_nothing_is_said_of_outcomes_that_the_treated_lack(filler):
    study = helped(400)
    score = fit_risk_score(*study.data, treatment_effect=0.5)
    with pytest.warns(RiskScoreWarning, match="fitted with treatment_effect, .* No direction"):
        found = report(
            score, study.X, np.where(study.treated, filler, study.y), study.treated, **QUICK
        )
    assert found.treated is None
    assert "No direction is assumed" in found.verdict
    assert "nothing here checks that assumption" in found.to_html()


def test_another_assumption_takes_the_place_of_the_cards():
    study = helped(400)
    by_effect, by_rate = (
        fit_risk_score(*study.data, treatment_effect=0.5),
        fit_risk_score(*study.data, base_rate=0.4),
    )
    assert "no more risk" in report(by_effect, *study.data, rationality="easiest", **QUICK).verdict
    assert "by 0.7." in report(by_rate, *study.data, treatment_effect=0.7, **QUICK).verdict


def test_the_range_for_the_overall_risk_uses_the_effect():
    records, known = table_of_counts()
    unseen = np.array([literal_ends(cell, (0.5, 1), 2) for cell in CELLS]).T
    overall = (CELLS[:, 1].sum() + unseen @ CELLS[:, 2]) / CELLS[:, [0, 2]].sum()
    found = report(
        np.repeat([0.1, 0.3, 0.6], 4), *records, treatment_effect=(0.5, 1), resamples=20, **known
    )
    low, high, outer_low, outer_high = found.ranges.loc["observed"]
    assert [low, high] == pytest.approx(overall, abs=1e-4)
    assert outer_low < low < high < outer_high
    by_bin = (CELLS[:, 1] + unseen * CELLS[:, 2]) / CELLS[:, [0, 2]].sum(axis=1)
    assert found.calibration[["allowed_low", "allowed_high"]].to_numpy() == pytest.approx(
        by_bin.T, abs=2e-4
    )


def test_the_robustness_is_where_enumeration_first_loses_the_lead():
    records, known = table_of_counts()
    scores = {"card": [0.1, 0.3, 0.6], "constant": [0.3] * 3, "current": [0.1, 0.6, 0.3]}
    card, _, current = (np.repeat(score, 4) for score in scores.values())
    found = report(card, *records, current=current, rationality=False, resamples=20, **known)

    def least_lead(rival, gamma):
        leads = []
        for unseen in product(*(literal_ends(cell, (0, np.inf), gamma) for cell in CELLS)):
            events = CELLS[:, 1] + CELLS[:, 2] * unseen
            weights = [*events, *(CELLS[:, 0] + CELLS[:, 2] - events)]
            aucs = [
                roc_auc_score([1] * 3 + [0] * 3, scores[s] * 2, sample_weight=weights)
                for s in ("card", rival)
            ]
            leads.append(aucs[0] - aucs[1])
        return min(leads)

    assert list(found.robustness.index) == ["constant", "current"]
    for rival, (gamma, low) in found.robustness.iterrows():
        assert low < gamma
        if np.isfinite(gamma):
            assert least_lead(rival, 0.98 * gamma) > 0 > least_lead(rival, 1.02 * gamma)
    assert np.isfinite(found.robustness["gamma"]["current"])
    assert report(1 - card, *records, resamples=20, **known).robustness.isna().all(axis=None)


def test_develop_says_what_the_card_implies():
    study = helped(3000, effects=(0.5,), hidden=1)
    quick = {"solver": "search", "folds": 2, "refits": 0, "resamples": 40}
    by_default, told = (
        develop(*study.data, treatment_effect=e, **quick).validation for e in (None, 0.5)
    )
    assert by_default.treated["high"]["implied_odds_ratio"] < 0.5
    assert told.treated["estimate"]["implied_odds_ratio"] == pytest.approx(0.5, abs=0.03)
    assert "the help cut the odds by about" in by_default.verdict
    assert "at no less risk than they look" in by_default.verdict
    assert "Odds ratio of the help, if the card is right" in told.to_html()
