"""Recalibration, the comparison of two cards, and validation across sites and time."""

import numpy as np
import pandas as pd
import pytest
from scipy.optimize import minimize
from scipy.special import expit
from sklearn.linear_model import LogisticRegression
from sklearn.metrics import roc_auc_score

from riskscore import (
    RiskScoreError,
    Scorecard,
    audit,
    develop,
    fit_scorecard,
    load,
    recalibrate,
    validate,
)
from riskscore.evaluation import report
from tests.evaluation.years import fitted_card, population

pytestmark = pytest.mark.filterwarnings("ignore::riskscore.RiskScoreWarning")
POINTS = {"age >= 70": 2, "diabetes": 2, "creatinine >= 130": 3, "housing = street": 2}
OBJECTIVES = pytest.mark.parametrize("objective", ["worst_case", "regret"])
QUICK = {"solver": "search", "sparsity": 4, "epsilon": None, "refits": 0, "resamples": 50}


def records(rows, seed=0, factor=1.0):
    X, without, helped, chosen = population(rows, np.random.default_rng(seed), factor)
    return X, np.where(chosen, helped, without), chosen


def written(scale=0.47, intercept=-2.75):
    return Scorecard.from_points(POINTS, scale=scale, intercept=intercept)


@OBJECTIVES
@pytest.mark.parametrize("scale", [0.03, 0.47, 3])
def test_with_many_events_it_is_the_plain_regression_on_totals(objective, scale):
    X, y, *_ = population(20_000, np.random.default_rng(0))
    card = recalibrate(old := written(scale, 1), X, y, objective=objective)
    plain = LogisticRegression(C=1e9, tol=1e-9).fit(old.total(X)[:, None], y)
    assert (card.scale, card.intercept) == pytest.approx(
        (plain.coef_[0, 0], plain.intercept_[0]), rel=0.01
    )
    assert card.points.equals(old.points)
    assert (card.history[-1].action, card.history[-1].parent) == ("recalibrated", old.fingerprint)
    level = recalibrate(old, X, y, refit="intercept", objective=objective)
    assert level.scale == old.scale
    assert level.predict_risk(X).mean() == pytest.approx(y.mean(), abs=0.002)


@OBJECTIVES
def test_with_few_events_it_stays_near_the_old_values(objective):
    old, errors = written(), []
    X = population(5000, np.random.default_rng(99))[0]
    for seed in range(12):
        few, y, *_ = population(50, np.random.default_rng(seed))
        plain = LogisticRegression(C=1e9).fit(old.total(few)[:, None], y)
        risks = recalibrate(old, few, y, objective=objective).predict_risk(X)
        both = risks, plain.predict_proba(old.total(X)[:, None])[:, 1]
        errors.append([np.abs(own - old.predict_risk(X)).mean() for own in both])
    shrunk, plain = np.mean(errors, axis=0)
    assert 0 < shrunk < 0.7 * plain


def test_the_worst_case_is_as_low_as_a_direct_search_finds():
    X, y, treated = records(6000)
    given = {"gamma": 3, "epsilon": None, "propensity": np.full(6000, 1 - treated.mean())}
    card = recalibrate(written(), X, y, treated, **given)

    def worst(curve):
        return audit(
            expit(curve[0] * totals + curve[1]), X[["diabetes"]], y, treated, **given
        ).objective

    totals = card.total(X)
    assert card.certificate.objective == pytest.approx(
        worst([card.scale, card.intercept]), abs=1e-6
    )
    best = minimize(worst, [0.4, -2.5], method="Nelder-Mead", tol=1e-3)
    assert card.certificate.objective == pytest.approx(best.fun, abs=5e-5)
    assert "Proven" not in str(card)


@pytest.mark.parametrize(
    "given", [{}, {"objective": "regret"}, {"objective": "regret", "treatment_effect": (0.4, 0.6)}]
)
@pytest.mark.parametrize("rows", [500, 3000])
def test_it_keeps_the_cards_own_objective_and_assumptions(given, rows):
    data = records(rows)
    card = fit_scorecard(*data, gamma=3, solver="search", sparsity=4, **given)
    same = recalibrate(card, *data)
    assert same.certificate.mean_risk == pytest.approx(card.certificate.mean_risk, abs=0.01)
    assert same.spec.arguments | {"adverse": None} == card.spec.arguments
    plain = recalibrate(card, *data, gamma=1, treatment_effect=None)
    assert plain.certificate.mean_risk < same.certificate.mean_risk


def test_a_developed_card_gets_new_counts_and_loses_its_validation(tmp_path):
    old = fitted_card(0, 1500, is_developed=True)
    X, y, *_ = population(3000, np.random.default_rng(1), 2.0)
    card = recalibrate(old, X, y)
    assert card.predict_risk(X).mean() == pytest.approx(y.mean(), abs=0.01)
    assert card.total(X).tolist() == old.total(X).tolist()
    assert (card.is_banded, card.are_counts_pooled, card.validated) == (True, True, None)
    assert sum(count.records for count in card.counts) == card.study.rows == 3000
    assert f"from card {old.fingerprint}, whose points it keeps" in " ".join(str(card).split())
    card.save(tmp_path / "card.json")
    assert load(tmp_path / "card.json") == card
    with pytest.raises(RiskScoreError, match="Did you mean 'intercept'"):
        recalibrate(old, X, y, refit="intercepts")


def test_two_cards_are_compared_on_the_same_people():
    old = written()
    card = old.edited({"diabetes": 0, "age >= 60": 1})
    X, y, treated = records(2000)
    found = report(card, X, y, treated, current=old, group="housing", resamples=50, epsilon=None)
    assert found.lines.to_dict("index") == {
        "age >= 60": {"points": 1, "current_points": 0},
        "diabetes": {"points": 0, "current_points": 2},
    }
    assert found.places[["place", "current_place"]].sum().tolist() == pytest.approx([400, 400])
    sure = found.places["place"].isin([0, 1])
    assert (found.places["place"][sure] == card.refer(X)[sure]).all()
    assert X["diabetes"][found.places["change"] == -1].all()
    assert found.comparison.loc[("current", "auc"), "high"] < 0
    assert "Lose a place" in found.to_html()


def test_banded_cards_are_compared_band_by_band():
    old = written()
    found = report(old.banded().edited({"age >= 80": 1}), *records(500), current=old, resamples=20)
    assert found.lines.to_dict("index") == {"age >= 80": {"points": 3, "current_points": 2}}


def sites():
    """At one site the records say nothing of the outcome."""
    X, y, treated = records(4000)
    X["site"] = np.repeat(["a", "b", "c", "d"], 1000)
    y[3000:] = np.random.default_rng(0).permutation(y[3000:])
    return X, y, treated


def test_each_site_is_held_out_in_turn():
    X, y, treated = sites()
    found = validate(X, y, treated, split_by="site", **QUICK)
    assert found.predictions["fold"].tolist() == np.repeat(range(4), 1000).tolist()
    assert (found.groups, found.splits.index.tolist()) == (None, ["a", "b", "c", "d"])
    others = X["site"] != "a"
    fit = {k: QUICK[k] for k in ("solver", "sparsity", "epsilon")}
    alone = fit_scorecard(
        X[others].drop(columns="site"), y[others], treated[others], covariates=X[others], **fit
    )
    assert found.predictions["risk"][~others].to_numpy() == pytest.approx(
        alone.predict_risk(X[~others]), abs=0.01
    )
    assert found.splits["auc"]["d"] < 0.58 < 0.65 < found.splits["auc"][:3].min()
    assert "Where site is d, this card ranks people worse" in found.verdict
    assert found.to_html().count('alt="Calibration where site is') == 4
    assert "site" not in [column.name for column in found.model.schema]


def test_each_period_is_judged_by_the_earlier_ones():
    X, y, _ = sites()
    X["day"] = pd.Timestamp("2021-01-01") + pd.to_timedelta(np.arange(4000) * 0.365, "D")
    X = X.drop(columns="site")
    result = develop(X, y, period="day", group="housing", **QUICK)
    found = result.validation
    assert found.splits.index.tolist() == ["2022", "2023", "2024"]
    assert (found.groups.index.name, found.covered) == ("housing", 1)
    assert found.predictions["risk"].isna().tolist() == (X["day"] < "2022").tolist()
    later = found.predictions.dropna()
    assert found.measures["estimate"]["auc"] == pytest.approx(
        roc_auc_score(later["adverse"], later["risk"])
    )
    changed = np.where(X["day"] >= "2023", ~y, y)
    again = validate(X, changed, period="day", objective="regret", **QUICK).predictions
    assert again["risk"][again["fold"] < 2].equals(found.predictions["risk"][again["fold"] < 2])
    assert "In 3 periods, each judged by a fit to the earlier ones" in " ".join(
        str(result.card).split()
    )
    assert sum(count.records for count in result.card.counts) == 4000


@pytest.mark.parametrize(
    ("given", "message"),
    [
        ({"split_by": "site", "period": "site"}, "not both"),
        ({"split_by": np.zeros(4000)}, "from 2 to 200 parts"),
        ({"every": "year"}, "every needs period"),
        ({"period": np.arange(4000) > 20}, "clear order"),
        ({"period": 1 * (np.arange(4000) > 20)}, "Before the last period"),
    ],
)
def test_mistakes_are_refused(given, message):
    with pytest.raises(RiskScoreError, match=message):
        validate(*sites(), **given, **QUICK)
