"""Counts, repeated people, several treatments, poor overlap, and outcomes that were not seen."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats
from scipy.special import expit

from riskscore import RiskScoreError, audit, fit_scorecard, load, validate
from riskscore.evaluation import report
from tests.columns import tables
from tests.columns.tables import cohort

pytestmark = pytest.mark.filterwarnings("ignore::riskscore.RiskScoreWarning")
QUICK = {"solver": "search", "sparsity": 3, "epsilon": None}
OBJECTIVES = pytest.mark.parametrize("objective", ["worst_case", "regret"])


def printed(card):
    return " ".join(str(card).split())


@OBJECTIVES
@pytest.mark.parametrize("weight_type", ["auto", "frequency"])
def test_counts_give_the_card_of_their_people(objective, weight_type):
    a, b = np.random.default_rng(0).random((2, 20_000)) < [[0.4], [0.3]]
    table = tables.table({"a": a, "b": b}, expit(-3 + 2 * a + 1.5 * b), expit(-2 + 2.5 * a + b))
    rows = table.X.assign(y=table.adverse, t=table.treated).value_counts().reset_index()
    weights = {"sample_weight": rows["count"], "weight_type": weight_type}
    short = fit_scorecard(
        rows[["a", "b"]], rows["y"], rows["t"], **QUICK, **weights, objective=objective
    )
    whole = table.fit(gamma=2, objective=objective)
    assert short.predict_risk(table.X) == pytest.approx(whole.predict_risk(table.X), abs=2e-3)
    for name in ("rows", "events", "adverse_share", "effective_sample_size"):
        assert getattr(short.study, name) == pytest.approx(getattr(whole.study, name))


def test_sampling_weights_say_nothing_of_the_samples_size():
    X, y, weights = np.arange(60)[:, None] % 3, np.arange(60) % 2, np.full(60, 500)
    cards = [
        fit_scorecard(X, y, sample_weight=weights, weight_type=kind)
        for kind in ("sampling", "frequency", "auto")
    ]
    assert [card.study.rows for card in cards] == [60, 30_000, 60]
    assert ["weight_type='frequency'" in " ".join(c.warnings) for c in cards] == [
        False,
        False,
        True,
    ]
    with pytest.raises(RiskScoreError, match="whole numbers"):
        fit_scorecard(X, y, sample_weight=weights / 7, weight_type="frequency")


def visits(seed=0, people=60, each=20):
    """The outcome belongs to the person, and no column predicts it in anybody else."""
    rng, person = np.random.default_rng(seed), np.repeat(np.arange(people), each)
    X = pd.DataFrame(rng.normal(size=(people, 4)).round(2)[person], columns=list("abcd"))
    own = rng.random((2, people))[:, person] < 0.4
    return X.assign(patient_id=[f"P{n:03}" for n in person]), own[0], own[1]


@pytest.mark.parametrize("name", ["patient_id", "client", "who"])
def test_a_column_of_repeated_people_points_to_subjects(name):
    X, y, _ = visits()
    card = fit_scorecard(X.rename(columns={"patient_id": name}), y, **QUICK)
    assert any(repr(name) in text and "subjects" in text for text in card.warnings)
    assert (name in [column.name for column in card.schema]) == (name == "who")


def test_subjects_stay_together_in_folds_and_intervals():
    X, y, treated = visits()
    plan = QUICK | {"refits": 2, "resamples": 200}
    rows = np.arange(len(X))  # Without it, the rows would be found to be copies.
    by_row, by_person = (validate(X, y, **plan, subjects=s) for s in (rows, "patient_id"))
    widths = [found.measures.eval("high - low")["observed"] for found in (by_row, by_person)]
    assert by_person.predictions.groupby(X["patient_id"])["fold"].nunique().max() == 1
    assert widths[1] / widths[0] == pytest.approx(20**0.5, rel=0.25)
    assert by_row.measures["low"]["auc"] > 0.6 > by_person.measures["low"]["auc"]
    models = [
        fit_scorecard(X, y, treated, **QUICK, subjects=s).study for s in (rows, X["patient_id"])
    ]
    assert [study.propensity_model for study in models] == ["boosting", "logistic"]
    assert models[1].effective_sample_size < 60


def test_the_reference_model_does_not_take_a_person_for_a_signal():
    X, y, treated = visits()
    fits = (
        fit_scorecard(X, y, treated, **QUICK, objective="regret", propensity="boosting", subjects=s)
        for s in (np.arange(len(X)), "patient_id", None)
    )
    assert [bool(card.lines) for card in fits] == [True, False, False]


def test_untreated_means_none_of_several_treatments():
    table = tables.padded_codes()
    housed, drug = table.treated, tables.choose(["placebo", "active"], seed=3)
    both = pd.DataFrame({"housed": housed, "drug": np.where(housed, None, drug)})
    card = fit_scorecard(table.X, table.adverse, both, untreated={"drug": "placebo"}, **QUICK)
    expected = fit_scorecard(table.X, table.adverse, housed | (drug == "active"), **QUICK)
    assert (card.lines, card.intercept) == (expected.lines, expected.intercept)
    with pytest.raises(RiskScoreError, match=r"'drug' is missing in .* where no other was given"):
        fit_scorecard(table.X, table.adverse, both.assign(housed=0), untreated={"drug": "placebo"})


def test_a_treatment_of_99_is_pointed_out():
    table = tables.padded_codes()
    card = fit_scorecard(table.X, table.adverse, np.append(table.treated[:-1], 99), **QUICK)
    assert any("is 99 in row 2999, which counts as treated" in text for text in card.warnings)


def test_those_who_are_always_treated_are_named_whatever_the_model():
    age = np.random.default_rng(0).integers(20, 90, 3000)
    table = tables.table({"age": age}, age / 200, np.where(age >= 80, 1, 0.3))
    (text,) = [text for text in table.fit(propensity="logistic").warnings if "Overlap" in text]
    assert f"0 of the {(age >= 80).sum()} records where age >= 80 went untreated" in text


def test_a_trial_that_treats_most_people_has_no_poor_overlap():
    table = tables.table({"age": np.arange(3000) % 70}, np.full(3000, 0.3), 0.97)
    assert not any("Overlap" in text for text in table.fit().warnings)


def test_weights_can_be_capped_and_the_card_says_so():
    x = np.random.default_rng(0).normal(size=3000)
    table = tables.table({"x": x}, expit(x - 1), expit(3 * x))
    free, card = table.fit(), table.fit(max_weight=10)
    weights = audit(
        card, table.X, table.adverse, table.treated, max_weight=10, epsilon=None
    ).nominal_weights
    assert (weights.max(), weights.sum()) == pytest.approx((10, 3000))
    assert f"The weights of {np.isclose(weights, 10).sum()} records were capped at 10" in printed(
        card
    )
    assert any("where x >=" in text and "max_weight" in text for text in free.warnings)
    assert card.study.effective_sample_size > 2 * free.study.effective_sample_size
    with pytest.raises(RiskScoreError, match="too small"):
        table.fit(max_weight=1.5)


@OBJECTIVES
def test_censoring_weights_recover_the_risk_by_a_horizon(objective, tmp_path):
    X, died, treated, truth = cohort(30_000)
    card = fit_scorecard(
        X, died, treated, follow_up="years", horizon=5, gamma=1, **QUICK, objective=objective
    )
    assert card.study.adverse_share == pytest.approx(truth.mean(), abs=0.01)
    assert card.predict_risk(X).mean() == pytest.approx(truth.mean(), abs=0.01)
    assert abs((died & (X["years"] <= 5)).mean() - truth.mean()) > 0.05
    assert [column.name for column in card.schema] == ["frail", "age"]
    assert "by the time that years = 5" in printed(card)
    assert "assumes that being lost depended only on what was recorded" in printed(card)
    card.save(tmp_path / "card.json")
    assert load(tmp_path / "card.json") == card


@pytest.mark.parametrize("decimals", [0, 6])
def test_with_no_covariates_the_weights_equal_kaplan_meier(decimals):
    X, died, _, _ = cohort(500)
    years = X.pop("years").round(decimals)
    card = fit_scorecard(X, died, follow_up=years, horizon=5, covariates=[], **QUICK)
    curve = stats.ecdf(stats.CensoredData.right_censored(years, ~died))
    assert card.study.adverse_share == pytest.approx(curve.cdf.evaluate(5), rel=1e-9)


def test_a_report_and_a_validation_keep_the_horizon():
    X, died, treated, _ = cohort(2000)
    found = validate(
        X, died, treated, follow_up="years", horizon=5, **QUICK, refits=0, resamples=20
    )
    *new, truth = cohort(20_000, seed=1)
    observed = report(found.model, *new, resamples=20).measures["estimate"]["observed"]
    assert observed == pytest.approx(truth.mean(), abs=0.015)
    assert "were lost before their outcome was known" in found.to_html()


@OBJECTIVES
def test_weights_for_people_who_were_lost_recover_the_risk(objective):
    X, _, treated, truth = cohort(30_000)
    is_lost = np.random.default_rng(2).random(30_000) < expit(2 * X["frail"] + 0.7 * X["age"] - 2)
    X, y = X.drop(columns="years"), np.where(is_lost, np.nan, truth)
    card = fit_scorecard(
        X, y, treated, missing_outcome="weight", gamma=1, **QUICK, objective=objective
    )
    assert card.predict_risk(X).mean() == pytest.approx(truth.mean(), abs=0.01)
    assert truth.mean() - np.nanmean(y) > 0.04
    assert (card.study.rows, card.study.lost) == (30_000, (is_lost & ~treated).sum())
    with pytest.raises(RiskScoreError, match="missing_outcome='weight'"):
        fit_scorecard(X, y, treated)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"horizon": 5}, "need each other"),
        ({"follow_up": "years", "horizon": 50}, "earlier horizon"),
        ({"follow_up": "years", "horizon": 1e-9}, "unit of time"),
        ({"follow_up": "age", "horizon": 1}, "negative"),
        ({"follow_up": "yeras", "horizon": 1}, "Did you mean 'years'"),
        ({"subjects": "frail"}, "only 2 different values"),
    ],
)
def test_mistakes_are_refused(arguments, message):
    with pytest.raises(RiskScoreError, match=message):
        fit_scorecard(*cohort(300)[:3], **arguments)
