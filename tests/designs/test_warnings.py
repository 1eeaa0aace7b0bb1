"""Tables that are not what they seem, each beside an honest one that must draw no warning."""

import numpy as np
import pandas as pd
import pytest
from scipy.special import expit

from riskscore import describe, develop, fit_scorecard, validate

pytestmark = pytest.mark.filterwarnings("ignore::riskscore.RiskScoreWarning")
QUICK = {"solver": "search", "sparsity": 3, "epsilon": None}
OBJECTIVES = pytest.mark.parametrize("objective", ["worst_case", "regret"])


def warnings_of(X, y, **given):
    said = fit_scorecard(X, y, **given, **QUICK).warnings
    return tuple(text for text in said if "overfitted" not in text)  # Most columns here are noise.


@pytest.mark.parametrize("name", ["CNSR", "status"])
@pytest.mark.parametrize("ends", ["at once", "over time"])
def test_a_flag_for_the_censored_is_pointed_out(name, ends):
    rng = np.random.default_rng(0)
    X, event = rng.integers(2, size=(1000, 1)), rng.exponential(1200, 1000)
    end = np.where(rng.random(1000) < 0.8, 700, 0) if ends == "at once" else np.zeros(1000)
    end = np.where(end, end, rng.uniform(100, 700, 1000))
    given = {"follow_up": np.minimum(event, end), "horizon": 365}
    flag = pd.Series(end < event, name=name)
    assert "may be reversed" in warnings_of(X, flag, **given)[0]
    assert warnings_of(X, flag, adverse=False, **given) == warnings_of(X, ~flag, **given) == ()


def test_a_cohort_that_is_followed_until_all_have_died_is_not_reversed():
    rng = np.random.default_rng(0)
    death, loss = 10 * rng.weibull(3, 2000), rng.exponential(20, 2000)
    given = {"follow_up": np.minimum(death, loss), "horizon": 5}
    assert warnings_of(rng.integers(2, size=(2000, 1)), death < loss, **given) == ()


@OBJECTIVES
@pytest.mark.parametrize("is_timed", [False, True])
@pytest.mark.parametrize("treated_share", [0, 0.3])
def test_a_group_with_no_known_outcome_is_not_covered(objective, is_timed, treated_share):
    rng = np.random.default_rng(0)
    X = pd.DataFrame({"housing": rng.choice(["family", "shelter", "street"], 3000)})
    X["ill"], is_lost = rng.integers(2, size=3000), X["housing"] == "street"
    event = rng.exponential(15 * np.exp(-X["ill"] - is_lost))
    end = np.where(is_lost, rng.uniform(0, 2, 3000), rng.uniform(3, 12, 3000))
    y, given = np.where(is_lost, np.nan, event <= 5), {"missing_outcome": "weight"}
    if is_timed:
        y, given = event <= end, {"follow_up": np.minimum(event, end), "horizon": 5}
    treated = rng.random(3000) < treated_share
    result = develop(X, y, treated, **given, objective=objective, gamma=1, refits=0, resamples=20)
    (text,) = result.card.warnings
    assert (
        f"None of the {(is_lost & ~treated).sum():,} untreated records where housing = street"
        in text
    )
    assert "does not cover people where housing = street" in result.card.cautions[0]
    assert result.validation.verdict.startswith("Outcomes were not seen where housing = street")
    assert result.card.study.adverse_share == pytest.approx(np.mean(event[~is_lost] <= 5), abs=0.02)
    assert describe(X, y, treated, **given).flow["not_covered"] == is_lost.sum()


def test_a_group_in_which_all_have_the_outcome_early_is_covered():
    rng = np.random.default_rng(0)
    is_ill = np.arange(2000) < 600
    event, end = (
        np.where(is_ill, rng.uniform(0, 4, 2000), rng.exponential(20, 2000)),
        rng.exponential(9, 2000),
    )
    given = {"follow_up": np.minimum(event, end), "horizon": 5}
    card = fit_scorecard({"ill": is_ill}, event <= end, **given, **QUICK)
    assert card.study.adverse_share == pytest.approx(np.mean(event <= 5), abs=0.02)
    assert card.cautions == ()


def noise(columns, rows, rng):
    values = rng.normal(50, 10, (rows, abs(columns))).round(1)
    return pd.DataFrame(values if columns > 0 else values > 50).add_prefix("lab")


def oversampled(columns):
    X = noise(columns, 700, rng := np.random.default_rng(0))
    rows = np.append(np.arange(700), rng.integers(60, size=580))
    return X.iloc[rows].reset_index(drop=True), rows < 60, rows


def stacked(columns):
    X, rows = noise(columns, 200, rng := np.random.default_rng(0)), np.tile(np.arange(200), 8)
    gaps = (rng.random(X.shape) < 0.2)[rows]
    return (
        X.iloc[rows].reset_index(drop=True).mask(gaps, noise(columns, 1600, rng)),
        rows < 60,
        rows,
    )


@OBJECTIVES
@pytest.mark.parametrize(
    ("kind", "columns"), [(oversampled, 12), (oversampled, 3), (oversampled, -30), (stacked, 12)]
)
def test_copies_stay_in_one_fold(kind, columns, objective):
    X, y, person = kind(columns)
    found = validate(X, y, **QUICK, objective=objective, refits=0, resamples=100)
    assert "look like copies" in found.warnings[0]
    assert (found.predictions.groupby(person)["fold"].nunique() == 1).mean() > 0.95
    assert found.measures["low"]["auc"] <= 0.5


@pytest.mark.parametrize("kind", ["few flags", "one-hot", "twin columns", "county", "rare"])
def test_honest_ties_are_left_alone(kind):
    rng = np.random.default_rng(0)
    group = rng.integers(300, size=3000)
    X = {
        "few flags": lambda: noise(-5, 3000, rng),
        "one-hot": lambda: noise(-40, 300, rng).iloc[group],
        "twin columns": lambda: pd.DataFrame({k: group * k for k in range(1, 7)}),
        "county": lambda: noise(6, 300, rng).iloc[group].assign(age=rng.integers(20, 80, 3000)),
        "rare": lambda: noise(6, 300, rng).iloc[group],
    }[kind]().reset_index(drop=True)
    y = rng.random(3000) < expit(group % 3 - (6 if kind == "rare" else 1))
    assert not any("copies" in text for text in warnings_of(X, y))


def test_ties_on_flags_that_settle_the_outcome_are_left_alone():
    rng = np.random.default_rng(0)
    species = rng.integers(20, size=3000)
    X = noise(-60, 20, rng).iloc[species].reset_index(drop=True) ^ (rng.random((3000, 60)) < 0.04)
    assert not any("copies" in text for text in warnings_of(X, species < 9))


@pytest.mark.parametrize(
    ("draw", "other"),
    [
        (lambda rng: rng.normal(99, 1.6, 1000), lambda degrees: (degrees - 32) / 1.8),
        (lambda rng: rng.lognormal(4.5, 0.5, 1000), lambda creatinine: creatinine / 88.4),
        (lambda rng: rng.normal(170, 10, 1000), lambda height: height / 2.54),
    ],
)
def test_a_column_in_two_units_is_pointed_out(draw, other):
    values, y = draw(np.random.default_rng(0)), np.arange(1000) % 3 == 0
    mixed = np.where(np.arange(1000) < 200, other(values), values)
    assert "two groups far apart: 'x' runs from" in warnings_of({"x": mixed.round(2)}, y)[0]
    for honest in (values, values * (np.arange(1000) > 400), values.clip(max=np.median(values))):
        assert warnings_of({"x": honest.round(2)}, y) == ()
