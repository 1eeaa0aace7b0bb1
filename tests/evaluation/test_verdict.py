"""No sentence of a verdict claims more than its records bear, and the worst comes first."""

import re

import numpy as np
import pandas as pd
import pytest
from scipy.special import expit
from scipy.stats import binomtest
from sklearn.metrics import roc_auc_score

from riskscore import RiskScoreWarning, develop, score_file
from riskscore.evaluation import report
from tests.evaluation.claims import TRUTHS, claim_rates

pytestmark = pytest.mark.filterwarnings("ignore::riskscore.RiskScoreWarning")
QUICK = {"folds": 3, "refits": 0, "resamples": 100, "solver": "search", "sparsity": 3}


def patients(rows, intercept=-1.2, seed=0):
    rng = np.random.default_rng(seed)
    X = pd.DataFrame(rng.normal(size=(rows, 2)).round(1), columns=["age", "urea"])
    risks = expit(intercept + X["age"] + 0.6 * X["urea"]).to_numpy()
    return X, rng.random(rows) < risks, risks, rng


@pytest.mark.parametrize("truth", TRUTHS)
def test_false_claims_are_rare_and_gross_faults_are_named(truth):
    _, false, fault = TRUTHS[truth]
    rates = claim_rates(truth, 10 if fault else 20)  # The benchmark has 200 runs.
    assert all(rates[claim] <= 0.15 for claim in false)
    assert fault is None or rates[fault] >= 0.9


def test_a_group_that_is_never_referred_comes_first_with_an_exact_interval():
    X, y, risks, _ = patients(1200)
    group = np.where(np.arange(1200) < 150, "minority", "majority")
    found = report(np.where(group == "minority", 0.25, risks), X, y, group=group, resamples=100)
    exact = binomtest(y[:150].sum(), y[:150].sum()).proportion_ci()

    assert found.groups.loc["minority", "missed_low"] == pytest.approx(exact.low)
    assert found.verdict.startswith(
        "Where group is minority, this score misses 100% of the adverse outcomes "
        f"(95% interval {exact.low:.0%} to 100%)"
    )


def test_figures_are_only_for_the_people_whom_the_untreated_cover():
    X, y, _, _ = patients(2500)
    helped = (X["age"] >= 0.8).to_numpy()
    made = develop(X, y, helped, **QUICK)
    found, covered = made.validation, 1 - helped.mean()

    assert re.match(r"Few or none of the people where age >= 0.8.*cannot be had", found.verdict)
    assert found.covered == made.card.validated.covered == pytest.approx(covered, abs=0.01)
    assert found.ranges.loc["observed", ["low", "high"]].tolist() == pytest.approx(
        [y[~helped].mean()] * 2, abs=0.005
    )
    assert "Estimated overall risk" not in found.to_html() + str(made.card)
    is_mostly_helped = pd.Series(helped).groupby(made.card.total(X)).mean() > 0.5
    assert made.card.extrapolated == tuple(is_mostly_helped.index[is_mostly_helped]) != ()
    assert "At Γ = 1," not in found.to_html()
    assert "†" in str(made.card)
    assert made.card.predict_risk(X)[helped].mean() == pytest.approx(y[helped].mean(), abs=0.2)


def test_a_score_in_use_that_runs_backwards_is_compared_the_right_way_round():
    X, y, risks, _ = patients(500)
    with pytest.warns(RiskScoreWarning, match="chance of a good outcome"):
        found = report(risks, X, y, current=1 - risks, resamples=50)
    assert found.comparison["estimate"]["current", "auc"] == pytest.approx(
        roc_auc_score(y, risks), abs=1e-4
    )
    assert not report(risks, X, y, current=risks, resamples=50).warnings


def test_a_rare_outcome_gets_enough_digits():
    X, y, risks, _ = patients(10_000, intercept=-5)
    verdict, predicted = report(risks / 3.6, X, y, resamples=100).verdict, risks.mean() / 3.6
    assert verdict.startswith("This score's risks should not be used until they are recalibrated")
    assert f"{predicted:.2%} against {y.mean():.2%} observed" in verdict
    assert f"{y.mean() / predicted:.1f} times too low" in verdict


@pytest.mark.parametrize(
    ("days", "written", "periods"),
    [
        (1460, "%Y-%m-%d", ["2021", "2022", "2023", "2024"]),
        (90, "%Y/%m/%d 08:30", ["2021-01", "2021-02", "2021-03"]),
        (90, "%d.%m.%Y", ["2021-01", "2021-02", "2021-03"]),
        (450, None, ["2021Q1", "2021Q2", "2021Q3", "2021Q4", "2022Q1"]),
    ],
)
def test_dates_are_grouped_into_periods_in_order(days, written, periods):
    X, y, risks, rng = patients(2000)
    dates = pd.Series(
        pd.Timestamp("2021-01-01") + pd.to_timedelta(rng.integers(days, size=2000), "D")
    )
    risks = np.where(dates.dt.year == 2024, rng.permutation(risks), risks)
    found = report(
        risks, X, y, group=dates.dt.strftime(written) if written else dates, resamples=100
    )
    assert found.groups.index.tolist() == periods
    assert ("is 2024, this score ranks people worse" in found.verdict) == (days > 1000)


def test_a_pattern_that_points_cannot_add_up_to_is_named():
    X, _, _, rng = patients(2000)
    y = rng.random(2000) < expit(3 * X["age"] * X["urea"])
    assert "A more flexible model does far better" in develop(X, y, **QUICK).validation.verdict


def test_one_event_is_too_little_evidence():
    X, _, risks, _ = patients(300)
    found = report(risks / 80, X, risks == np.sort(risks)[-3], resamples=200)
    auc, low, _ = found.measures.loc["auc"]
    assert auc > 0.99 > 0.5 > low
    assert found.measures.loc["reached"].tolist() == pytest.approx([1, 0.025, 1])
    assert found.measures.loc["calibration_slope", ["low", "high"]].isna().all()
    assert re.match(r"There is too little evidence.*not evidence against it", found.verdict)


@pytest.fixture(scope="module")
def issued():
    return develop(*patients(1500, intercept=1)[:2], **QUICK).card


def test_a_report_on_new_records_has_their_referral_table_and_their_constant(issued):
    X, y, _, _ = patients(3000, intercept=-0.5, seed=1)
    found, totals = report(issued, X, y, capacity=0.5, resamples=50), issued.total(X)
    cut, page = np.sort(totals)[1500], found.to_html()
    row = re.search(rf"{cut} or more \(the cut-off\)(.*)", page)[1]
    entropy = -np.mean(np.log(np.where(y, y.mean(), 1 - y.mean())))

    assert f'"Observed risk">{y[totals >= cut].mean():.1%}<' in row
    assert found.measures["estimate"]["constant_log_loss"] == pytest.approx(entropy)
    assert "Refer everyone with a total" not in page
    assert page.count(issued.fingerprint) == 3
    assert found.verdict.startswith("This card's risks should not be used until")


def test_a_card_that_ranks_nobody_says_so_on_every_print_and_in_use(tmp_path):
    X, y, _, rng = patients(200)
    card = develop(X, rng.permutation(y), **QUICK).card
    for text in (str(card), card.to_markdown(), card.to_html(), card.to_sql("people")):
        assert "Do not rank people by this card" in text
    X.to_csv(tmp_path / "in.csv")
    with pytest.warns(RiskScoreWarning, match="Do not rank people"):
        score_file(card, tmp_path / "in.csv", tmp_path / "out.csv")
