"""Samples drawn by outcome, competing risks, late entry, and times of every kind."""

from datetime import timedelta

import numpy as np
import pandas as pd
import pytest
from scipy.special import expit
from statsmodels.duration.survfunc import CumIncidenceRight, SurvfuncRight

from riskscore import (
    RiskScoreError,
    ScorecardClassifier,
    describe,
    develop,
    fit_scorecard,
    load,
    validate,
)
from riskscore.evaluation import report
from tests.designs import simulated as designs
from tests.designs.simulated import DESIGNS, FORMS, HORIZON, simulated

pytestmark = pytest.mark.filterwarnings("ignore::riskscore.RiskScoreWarning")
QUICK = {"solver": "search", "sparsity": 3, "epsilon": None}
OBJECTIVES = pytest.mark.parametrize("objective", ["worst_case", "regret"])


def fitted(study, **more):
    return fit_scorecard(*study.records, **study.given() | QUICK | more)


def printed(card):
    return " ".join(str(card).split())


@OBJECTIVES
@pytest.mark.parametrize("form", FORMS)
@pytest.mark.parametrize("design", DESIGNS)
def test_each_design_recovers_the_overall_risk(design, form, objective):
    study = simulated(design, form)
    card = fitted(study, objective=objective)
    assert card.certificate.mean_risk == pytest.approx(study.risk, abs=0.01)
    assert {line.column for line in card.lines} == {"frail", "kidney"}
    assert card.warnings == ()


@pytest.mark.parametrize("design", DESIGNS)
def test_counts_give_the_card_of_their_rows(design):
    rows, counts = (fitted(simulated(design, form, 10_000)) for form in FORMS[:2])
    assert counts.study.rows == rows.study.rows or design is designs.censored
    assert counts.study.adverse_share == pytest.approx(rows.study.adverse_share, abs=2e-3)


@pytest.mark.parametrize("design", DESIGNS)
def test_a_validation_a_saved_card_and_a_report_keep_the_design(design, tmp_path):
    study, new = simulated(design, rows=3000), simulated(design, seed=1)
    result = develop(*study.records, **study.given(), refits=0, resamples=20, folds=2)
    assert result.validation.measures["estimate"]["observed"] == pytest.approx(
        study.risk, abs=0.025
    )
    result.save(tmp_path)
    card = load(tmp_path / "card.json")
    assert card == result.card
    found = report(card, *new.records, resamples=20)
    assert found.measures["estimate"]["observed"] == pytest.approx(new.risk, abs=0.01)
    assert found.warnings == ()


@pytest.mark.parametrize("form", FORMS)
def test_with_no_covariates_competing_risks_are_aalen_johansens(form):
    study = simulated(designs.competing, form, 2000)
    table = study.table
    curve = CumIncidenceRight(table["years"], table["y"], freq_weights=table.get("weight"))
    card = fitted(study, covariates=[])
    assert card.study.adverse_share == pytest.approx(curve.cinc[0][curve.times <= HORIZON][-1])
    assert "y = 2 came first count as not having the outcome" in printed(card)


@pytest.mark.parametrize("design", [designs.late_entry, designs.start_stop])
def test_with_no_covariates_late_entry_is_kaplan_meiers(design):
    table = simulated(design, rows=2000).table.drop(columns="id", errors="ignore")
    curve = SurvfuncRight(table["years"], table["y"], entry=table["start"] + 0.5)
    given = designs.timed(entry="start", covariates=[])
    card = fit_scorecard(table.drop(columns="y"), table["y"], **given, **QUICK)
    assert 1 - card.study.adverse_share == pytest.approx(curve.surv_prob[curve.surv_times <= 5][-1])


def test_a_third_status_points_to_competing():
    study = simulated(designs.competing, rows=2000)
    for adverse in (1, [1]):
        (text,) = fitted(study, adverse=adverse, competing=None).warnings
        assert "name it with competing" in text
    assert fitted(study, adverse=1, competing=[]).warnings == ()
    assert "competing=3 matches no row" in fitted(study, adverse=1, competing=3).warnings[0]
    with pytest.raises(RiskScoreError, match="name it with competing"):
        fitted(study, competing=None)
    with pytest.raises(RiskScoreError, match="adverse and competing both name 2"):
        fitted(study, adverse=[1, 2])


def test_an_estimator_takes_a_competing_class():
    study = simulated(designs.competing, rows=2000)
    X, y = study.records
    model = ScorecardClassifier(**study.arguments, **QUICK).fit(X, y)
    assert (model.classes_.tolist(), model.model_.points.equals(fitted(study).points)) == (
        [0, 1],
        True,
    )
    assert model.score(X, y) == np.mean(model.predict(X) == (y == 1))


def test_the_treated_are_followed_like_the_untreated():
    study = simulated(designs.competing)
    treated = np.random.default_rng(1).random(40_000) < 0.3 + 0.3 * study.table["frail"]
    card = fit_scorecard(
        *study.records, treated, **study.given(), **QUICK, objective="regret", treatment_effect=1
    )
    assert card.certificate.mean_risk == pytest.approx(study.risk, abs=0.01)


def weak_case_control(signal):
    rng = np.random.default_rng(0)
    X = pd.DataFrame(rng.integers(2, size=(30_000, 4)), columns=list("abcd"))
    y = pd.Series(rng.random(30_000) < expit(signal * X["a"] - 4.5))
    drawn = y | (rng.random(30_000) < y.mean())
    return X, y, drawn


@pytest.mark.parametrize("signal", [0, 1])
def test_the_weights_of_a_case_control_sample_neither_hide_a_signal_nor_make_one(signal):
    X, y, drawn = weak_case_control(signal)
    weights = np.where(y, 1, (~y).sum() / (drawn & ~y).sum())[drawn]
    plan = {"objective": "regret", "sparsity": "auto"}
    card = fit_scorecard(X[drawn], y[drawn], sample_weight=weights, **plan)
    assert card.points.index.tolist() == ["a"] * signal
    assert card.predict_risk(X).mean() == pytest.approx(y.mean(), rel=0.05)
    same = fit_scorecard(X[drawn], y[drawn], prevalence=y.mean(), **plan)
    assert same.predict_risk(X) == pytest.approx(card.predict_risk(X))
    assert "drawn by outcome" in printed(same)


def test_prevalence_counts_the_treated_and_is_not_forced_on_a_cohort():
    X, y, drawn = weak_case_control(1)
    treated = np.random.default_rng(1).random(30_000) < 0.2 + 0.3 * X["b"]
    card = fit_scorecard(X[drawn], y[drawn], treated[drawn], prevalence=y.mean(), gamma=1, **QUICK)
    assert card.predict_risk(X).mean() == pytest.approx(y.mean(), rel=0.15)
    doubled = y | y.shift(fill_value=False)
    found = report(card, X, doubled, treated, resamples=20)
    assert found.measures["estimate"]["observed"] == pytest.approx(doubled.mean(), rel=0.1)
    assert any("are taken as they are" in text for text in found.warnings)
    with pytest.raises(RiskScoreError, match="give the rate as prevalence"):
        fit_scorecard(X[drawn], y[drawn], base_rate=y.mean())


def test_a_persons_rows_are_joined_and_the_first_is_read():
    parts, whole = (simulated(each, rows=3000) for each in (designs.start_stop, designs.yearly))
    table = parts.table.sample(frac=1, random_state=0)
    table["kidney"] = table["kidney"].mask(table["start"] > 0, table["y"])  # A leak, in later rows.
    table["site"], table["id"] = divmod(table["id"], 100)
    X, y = table.drop(columns="y"), table["y"]
    given = parts.arguments | {"subjects": ["site", "id"]}
    card = fit_scorecard(X, y, **given, **QUICK)
    assert card.predict_risk(whole.table) == pytest.approx(fitted(whole).predict_risk(whole.table))
    assert card.spec.columns["subjects"] == ("site", "id")
    assert describe(X, y, **given).flow[["table", "joined"]].tolist() == [len(X), len(X) - 3000]
    with pytest.raises(RiskScoreError, match="overlaps that of the same person"):
        fit_scorecard(X, y, **parts.arguments)


def test_follow_up_ends_where_treatment_starts():
    study = simulated(designs.start_stop)
    table = study.table
    is_helped = np.random.default_rng(1).random(40_000)[table["id"]] < 0.2 + 0.3 * table["frail"]
    treated = is_helped & (table["start"] >= 2)
    card = fit_scorecard(study.records[0], table["y"] * ~treated, treated, **study.given(), **QUICK)
    assert card.study.adverse_share == pytest.approx(study.risk, abs=0.01)
    assert "treated only after their first row" in card.warnings[0]


def test_the_people_are_found_where_only_the_entry_is_given():
    study = simulated(designs.start_stop, rows=2000)
    card = fitted(study, subjects=None)
    assert (card.intercept, card.spec) == (fitted(study).intercept, fitted(study).spec)
    assert "give subjects='id'" in card.warnings[0]


@pytest.mark.parametrize("dropped", [[], ["start"], ["start", "id"]])
def test_rows_that_look_like_intervals_draw_a_warning(dropped):
    X, y = simulated(designs.start_stop, rows=2000).records
    X = X.assign(age=X["id"] * 0.37 % 70).drop(columns=dropped)
    card = fit_scorecard(X, y, **designs.timed(), **QUICK)
    assert "look like intervals" in card.warnings[0]
    assert "entry" in card.warnings[0]


def in_each_form_of_time():
    X, y = simulated(designs.censored, rows=1000).records
    days = (X.pop("years") * 100).round()
    span = pd.to_timedelta(days, unit="D")
    start = pd.Timestamp("2015-01-13") + pd.to_timedelta(np.arange(1000), unit="D")
    X = X.assign(days=days, span=span, start=start, end=start + span, words=span.astype(str))
    texts = {f"{name}_text": X[name].dt.strftime("%d/%m/%Y") for name in ("start", "end")}
    return X.assign(**texts, first=np.arange(1000) + 9e3, last=np.arange(1000) + 9e3 + days), y


@pytest.mark.parametrize(
    ("given", "words"),
    [
        ({"follow_up": "span", "horizon": timedelta(days=490)}, "within 490 days"),
        ({"follow_up": "words", "horizon": np.timedelta64(490, "D")}, "within 490 days"),
        ({"follow_up": ("start", "end"), "horizon": 490}, "within 490 days"),
        ({"follow_up": ["start_text", "end_text"], "horizon": "70 weeks"}, "within 70 weeks"),
        ({"follow_up": "end", "entry": "start", "horizon": 490}, "within 490 days"),
        ({"follow_up": "span", "entry": "start", "horizon": 490}, "within 490 days"),
        ({"follow_up": ("first", "last"), "horizon": 490}, "time that last - first = 490"),
        ({"follow_up": "last", "entry": "first", "horizon": 490}, "= 490"),
    ],
)
def test_follow_up_may_be_a_duration_or_a_pair_of_dates(given, words):
    X, y = in_each_form_of_time()
    plain = fit_scorecard(X[["frail", "kidney"]], y, follow_up=X["days"], horizon=490, **QUICK)
    X = X[
        ["frail", "kidney", *np.hstack([own for name, own in given.items() if name != "horizon"])]
    ]
    card = fit_scorecard(X, y, **given, **QUICK)
    assert card.intercept == pytest.approx(plain.intercept)
    assert words in printed(card)
    observed = report(card, X, y, resamples=20).measures["estimate"]["observed"]
    assert observed == pytest.approx(plain.study.adverse_share)


@pytest.mark.parametrize(
    ("given", "message"),
    [
        ({"follow_up": "end", "horizon": 9}, "date from which to count"),
        ({"follow_up": ("end", "start"), "horizon": 9}, "ends before it starts"),
        ({"follow_up": ("first", "end"), "horizon": 9}, "both dates and numbers"),
        ({"follow_up": "days", "horizon": "1 year"}, "has a unit"),
        ({"follow_up": "span", "horizon": "soon"}, "such as '5 years'"),
        ({"entry": "first"}, "entry needs follow_up"),
        ({"prevalence": 3.4}, "a share between 0 and 1"),
    ],
)
def test_mistakes_are_refused(given, message):
    with pytest.raises(RiskScoreError, match=message):
        fit_scorecard(*in_each_form_of_time(), **given)


def test_a_fit_that_rests_on_a_handful_is_refused():
    X, y = simulated(designs.censored, rows=1000).records
    with pytest.raises(RiskScoreError, match=r"size of only 1\.0 .* all of the sample_weight"):
        fit_scorecard(X, y, sample_weight=[1e6] + [1] * 999)
    years, y = np.append(np.linspace(0, 4, 998), [6, 6]), np.arange(1000) % 30 == 1
    with pytest.raises(RiskScoreError, match=r"size of only .* were lost .* earlier horizon"):
        fit_scorecard(X[["frail"]], y, follow_up=years, horizon=5)


def test_several_groups_are_taken_in_turn():
    X, y = simulated(designs.missing_outcomes, rows=2000).records
    plan = QUICK | {"missing_outcome": "weight", "refits": 0, "resamples": 20}
    both = validate(X, y, group=["frail", "kidney"], **plan)
    for name in ("frail", "kidney"):
        alone = validate(X, y, group=name, **plan).groups
        pd.testing.assert_frame_equal(both.groups.loc[name], alone, check_names=False)
        assert f"Calibration by {name}" in both.to_html()
    again = report(both.model, X, y, group=["frail", "kidney"], resamples=20)
    assert again.groups.index.equals(both.groups.index)
