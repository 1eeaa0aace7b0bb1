"""The measures and tables that an approval needs, against independent sources."""

import numpy as np
import pandas as pd
import pytest
from scipy.special import expit, logit
from scipy.stats import binomtest
from sklearn.linear_model import LogisticRegression
from sklearn.metrics import brier_score_loss, precision_score, recall_score

from riskscore import RiskScoreError, describe
from riskscore.evaluation import report
from riskscore.evaluation.measures.curves import smooth_calibration
from riskscore.evaluation.measures.performance import Performance
from riskscore.evaluation.measures.sample_size import records_to_check, records_to_develop
from riskscore.evaluation.small_samples import share_interval
from tests.evaluation.people import people

STUDY = people(600, messy=True)


def test_the_measures_agree_with_scikit_learn():
    risks = expit(STUDY.X["age"].to_numpy() + np.random.default_rng(0).normal(size=600) / 9)
    found = report(risks, *STUDY.data, propensity=STUDY.propensity, resamples=20)
    y, own, weights = STUDY.y[STUDY.untreated], risks[STUDY.untreated], STUDY.weights
    referred = own > np.quantile(risks, 0.8)
    expected = {
        "brier": brier_score_loss(y, own, sample_weight=weights),
        "observed_over_expected": (weights @ y) / (weights @ own),
        "reached": recall_score(y, referred, sample_weight=weights),
        "specificity": recall_score(y, referred, pos_label=0, sample_weight=weights),
        "ppv": precision_score(y, referred, sample_weight=weights),
        "npv": precision_score(y, referred, pos_label=0, sample_weight=weights),
    }
    assert found.measures["estimate"][list(expected)].to_dict() == pytest.approx(expected)


@pytest.mark.parametrize(("count", "size"), [(0, 20), (1, 1), (3, 17)])
def test_the_exact_interval_is_clopper_and_pearsons(count, size):
    assert share_interval(count / size, size) == pytest.approx(
        binomtest(count, size).proportion_ci()
    )


def test_the_smooth_curve_is_a_restricted_cubic_spline_and_shows_a_bend():
    rng = np.random.default_rng(0)
    x = rng.uniform(-2, 2, 4000)
    y, ones = rng.random(4000) < expit(x + 0.3 * x**2), np.ones(4000)
    curve = smooth_calibration(Performance(x, y, ones, ones, 20, 0))
    *inner, before, last = np.quantile(x, np.linspace(0, 1, 4), method="inverted_cdf")

    def basis(t):  # Harrell's truncated powers.
        cubes = {k: np.maximum(t - k, 0) ** 3 for k in (*inner, before, last)}
        ends = [cubes[before] * (last - k) - cubes[last] * (before - k) for k in inner]
        return np.column_stack(
            [t, *(cubes[k] - e / (last - before) for k, e in zip(inner, ends, strict=True))]
        )

    model = LogisticRegression(C=1e9, solver="newton-cholesky", tol=1e-10).fit(basis(x), y)
    grid = logit(curve.index.to_numpy())
    assert curve.to_numpy() == pytest.approx(model.predict_proba(basis(grid))[:, 1], abs=1e-3)
    assert curve.to_numpy() == pytest.approx(expit(grid + 0.3 * grid**2), abs=0.05)


def test_the_sample_size_agrees_with_published_examples():
    # The Chagas disease model of Riley and others (2019), as the package pmsampsize gives it.
    assert records_to_develop(24, 0.174, 0.288).tolist() == [623, 662, 221]
    # Riley and others (2021), sections 3.1 and 3.3.
    scores, ones = np.array([-1.0, 1.0]), np.ones(2)
    needed = records_to_check(scores, ones, 0.5, 0.8), records_to_check(scores, ones, 0.1, 0.7)
    assert needed[0]["observed_over_expected"] == 385
    assert [each["auc"] for each in needed] == pytest.approx([302, 1154], abs=1)


def test_describe_gives_the_flow_the_characteristics_and_the_balance():
    found = describe(*STUDY.data, propensity=STUDY.propensity)
    table, age, seen = found.characteristics, STUDY.X["age"].to_numpy(), STUDY.untreated
    means = np.array([np.average(age[seen], weights=w) for w in (None, STUDY.weights)])

    assert found.flow[["table", "treated", "adverse"]].tolist() == [
        600,
        (~seen).sum(),
        STUDY.y.sum(),
    ]
    assert table.loc[("age", ""), ["treated", "treated_sd"]].tolist() == pytest.approx(
        [age[~seen].mean(), age[~seen].std()]
    )
    assert table.loc[("age", ""), ["gap_before", "gap_after"]].tolist() == pytest.approx(
        abs(means - age.mean()) / age.std()
    )
    assert table.loc[("ward", "(missing)"), "untreated"] == pytest.approx(
        STUDY.X["ward"][seen].isna().mean()
    )
    assert (found.parameters, found.is_large_enough) == (5, True)
    assert not describe(*STUDY.data, parameters=50).is_large_enough
    assert "large enough to develop a score from 5 candidate parameters" in found.to_html()
    with pytest.raises(RiskScoreError, match=r"r_squared must be above 0 and under 0\.7"):
        describe(*STUDY.data, r_squared=0.9)


def test_a_described_level_gives_no_small_count_away():
    X = pd.DataFrame(
        {"tenure": np.repeat(["owned", "rented", "street", "boat"], [150, 100, 49, 1])}
    )
    text = str(describe(X, np.arange(300) % 3 == 0))
    assert "boat" not in text
    rows = dict(line.split(None, 2)[1:] for line in text.splitlines() if "tenure:" in line)
    assert rows == {"owned": "50.0%", "rented": "33.3%", "street": "–", "(others)": "under 4%"}
