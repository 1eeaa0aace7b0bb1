import base64
import re
from xml.etree import ElementTree

import numpy as np
import pandas as pd
import pytest
from scipy.special import logit
from sklearn.metrics import log_loss, roc_auc_score

from riskscore import RiskScoreWarning, audit, fit_risk_score, fit_scorecard
from riskscore.errors import InputError
from riskscore.evaluation import report
from riskscore.evaluation.measures.performance import Performance
from tests.evaluation.people import people

TRAIN, TEST = people(300, messy=True), people(500, seed=1, messy=True)
QUICK = {"propensity": TEST.propensity, "resamples": 50}


@pytest.fixture(scope="module")
def card():
    return fit_scorecard(*TRAIN.data, gamma=3, sparsity=3, solver="search", propensity="logistic")


def test_numbers_agree_with_scikit_learn(card):
    result = report(card, *TEST.data, group="ward", **QUICK)
    y, risks = TEST.y[TEST.untreated], card.predict_risk(TEST.X)[TEST.untreated]
    weights, estimate = TEST.weights, result.measures["estimate"]

    assert estimate["auc"] == pytest.approx(roc_auc_score(y, risks, sample_weight=weights))
    assert estimate["log_loss"] == pytest.approx(log_loss(y, risks, sample_weight=weights))
    assert estimate["predicted"] == pytest.approx(np.average(risks, weights=weights))
    worst = audit(card, *TEST.data, gamma=3, propensity=TEST.propensity).objective
    assert result.worst_case_loss == pytest.approx(worst)

    sizes = result.calibration["rows"]
    assert sizes.min() >= 20
    members = np.split(np.argsort(risks), sizes.cumsum().to_numpy()[:-1])
    for band, own in zip(result.calibration.itertuples(), members, strict=True):
        rows = np.isin(risks, risks[own])
        assert rows.sum() == band.rows
        assert band.observed == pytest.approx(np.average(y[rows], weights=weights[rows]))
        assert band.allowed_low - 1e-9 <= band.observed <= band.allowed_high + 1e-9

    wards = TEST.X["ward"].fillna("(missing)")[TEST.untreated].to_numpy()
    assert list(result.groups.index) == ["east", "north", "west", "(missing)"]
    for ward, observed in result.groups["observed"].items():
        rows = wards == ward
        assert observed == pytest.approx(np.average(y[rows], weights=weights[rows]))


def test_intervals_have_the_binomial_width():
    adverse = np.arange(1000) < 300
    log_odds, ones = np.where(np.arange(1000) < 980, 0.0, 1.0), np.ones(1000)
    performance = Performance(log_odds, adverse, ones, ones, 600, 0)
    observed = performance.measures().loc["observed"]
    assert observed["high"] - observed["low"] == pytest.approx(
        3.92 * (0.21 / 1000) ** 0.5, rel=0.12
    )
    no_events = performance.calibration(performance.bin_edges()).iloc[-1]
    assert [no_events["low"], no_events["high"]] == pytest.approx([0, 0.1684], abs=1e-4)


def test_the_page_is_self_contained_and_keeps_names_as_text(card, tmp_path):
    names = np.where(TEST.untreated, "<script>$x^{$ 中", "only\x00treated")
    result = report(card, *TEST.data, group=pd.Series(names, TEST.X.index, name="<b>"), **QUICK)
    result.save(tmp_path / "report.html")
    page = (tmp_path / "report.html").read_text(encoding="utf-8")

    assert "&lt;script&gt;$x^{$ 中" in page
    assert "Calibration by &lt;b&gt;" in page
    assert "need not hold the truth" in page
    assert "the figures flatter" not in page
    assert result.groups["rows"].tolist() == [TEST.untreated.sum(), 0]
    sources = re.findall(r'(?:src|href)="([^"]*)"', page)
    assert len(sources) == 5
    for source in sources:
        drawing = base64.b64decode(source.removeprefix("data:image/svg+xml;base64,"))
        assert ElementTree.fromstring(drawing).tag.endswith("svg")


@pytest.mark.parametrize(
    ("group", "labels"),
    [
        (np.append(np.arange(499) % 100, np.nan), ["0 to 24", "25 to 49", "50 to 74", "75 to 99"]),
        (np.arange(500) % 3 * 5, ["0", "5", "10"]),
        (["a", "A ", "b", ""] * 125, ["a", "b", "(missing)"]),
        ([f"k{min(row % 40, 20)}" for row in range(500)], ["(others)"]),
    ],
)
def test_groups_are_few_and_in_order(card, group, labels):
    groups = report(card, *TEST.data, group=group, epsilon=None, **QUICK).groups
    assert list(groups.index[: len(labels)]) == labels
    assert len(groups) <= 12
    assert groups["rows"].sum() == TEST.untreated.sum()


def test_says_so_on_the_training_rows_and_without_treatment():
    X, y = TRAIN.X[TRAIN.untreated], TRAIN.y[TRAIN.untreated]
    page = report(fit_risk_score(X, y), X, y, resamples=20).to_html()
    assert "the figures flatter" in page
    assert "Overlap and weights" not in page


def test_refuses_bad_arguments(card):
    with pytest.raises(InputError, match="Did you mean 'ward'"):
        report(card, *TEST.data, group="wart")
    with pytest.raises(InputError, match=r"riskscore\.load"):
        report("card.json", *TEST.data)


@pytest.mark.parametrize("excess", [0, 0.15])
def test_the_interval_of_the_calibration_error_holds_the_truth(excess):
    rng = np.random.default_rng(0)
    risks = rng.uniform(0.2, 0.9, 2000)
    adverse = rng.random(2000) < risks - excess
    measures = Performance(logit(risks), adverse, *np.ones((2, 2000)), 100, 0).measures()
    estimate, low, high = measures.loc["calibration_error"]
    assert low <= min(estimate, excess) <= max(estimate, excess) <= high
    assert (low > 0) == (excess > 0)


def test_the_decision_curve_agrees_with_dcurves():
    rng = np.random.default_rng(0)
    risks = rng.uniform(0.02, 0.9, 400)
    found = report(risks, np.zeros((400, 1)), rng.random(400) < risks**1.3, resamples=20)
    curve = found.decision_curve.loc[[0.05, 0.1, 0.25, 0.5, 0.75]]
    # From dcurves 1.1.7, on the same rows.
    assert curve["card"].tolist() == pytest.approx([0.3675, 0.3388889, 0.2658333, 0.14, 0.06])
    assert curve["everyone"].tolist() == pytest.approx([0.368421, 1 / 3, 0.2, -0.2, -1.4])


def test_a_small_table_is_not_pooled_into_one_dot():
    rng = np.random.default_rng(0)
    risks = np.where(np.arange(95) < 80, 0.1, 0.9)
    found = report(risks, rng.normal(size=(95, 1)), np.arange(95) % 4 == 0, resamples=50)
    assert found.calibration["rows"].tolist() == [80, 15]
    assert found.calibration["high"].iloc[-1] < found.calibration["predicted"].iloc[-1]


def test_the_card_remembers_the_roles_of_its_columns():
    def arms(study):
        return study.treatment.map({0: "waiting", 1: "housed"})

    card = fit_scorecard(
        TRAIN.X, TRAIN.y, arms(TRAIN), untreated="waiting", sparsity=2, solver="search"
    )
    clean = report(card, TEST.X, TEST.y, arms(TEST), untreated="waiting", resamples=20)
    leaky = report(card, TEST.X.assign(leak=TEST.treatment), TEST.y, arms(TEST), resamples=20)
    pd.testing.assert_frame_equal(leaky.measures, clean.measures)
    again = report(card, TRAIN.X[::-1], TRAIN.y, arms(TRAIN), resamples=20)
    assert again.verdict.startswith("These are the records that the card was fitted to")
    with pytest.warns(RiskScoreWarning, match="here everyone counts as untreated"):
        report(card, TEST.X, TEST.y.fillna(0), resamples=20)
