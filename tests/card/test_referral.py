import numpy as np
import pandas as pd
import pytest

from riskscore import RiskScoreError, fit_scorecard
from tests.card.examples import short_card
from tests.evaluation.people import people

pytestmark = pytest.mark.filterwarnings("ignore::riskscore.RiskScoreWarning")
CARD, RNG = short_card(), np.random.default_rng(0)
WAITING = pd.DataFrame(
    {
        "name": [f"p{number}" for number in range(203)],
        "age": RNG.choice([40, 55, 70], 203),
        "smoker": RNG.integers(2, size=203),
        "housing": "Rented",
        "dose": 1.0,
        "waited": RNG.permutation(203),
    }
)
TOTALS = CARD.total(WAITING)


@pytest.mark.parametrize(
    ("capacity", "places"),
    [(0.2, 40), (0.5, 101), (0, 0), (1, 1), (1.0, 203), (77, 77), (999, 203)],
)
def test_exactly_the_places_are_filled_from_the_top(capacity, places):
    referred = CARD.refer(WAITING, capacity)
    assert referred.sum() == places
    assert TOTALS[referred].min(initial=99) >= TOTALS[~referred].max(initial=0)


@pytest.mark.parametrize("table", [WAITING, WAITING.drop(columns=["name", "waited"])])
def test_the_lottery_ignores_the_order_of_rows_and_columns(table):
    shuffled = table.sample(frac=1, random_state=1).iloc[:, ::-1]
    chosen = set(table.index[CARD.refer(table, 50)])
    assert chosen == set(shuffled.index[CARD.refer(shuffled, 50)])
    assert chosen != set(table.index[CARD.refer(table, 50, random_state=1)])


def test_the_lottery_gives_the_tied_equal_chances():
    wins = np.mean([CARD.refer(WAITING, 64, random_state=seed) for seed in range(300)], axis=0)
    tied = np.sort(TOTALS)[-64] == TOTALS
    chance = (64 - (TOTALS[tied][0] < TOTALS).sum()) / tied.sum()
    assert 0.2 < chance < 0.8
    assert np.abs(wins[tied] - chance).max() < 0.11


@pytest.mark.parametrize("lowest_first", [False, True])
@pytest.mark.parametrize("as_dates", [False, True])
def test_a_column_breaks_ties(lowest_first, as_dates):
    waited = WAITING["waited"]
    dates = (pd.Timestamp("2024-01-01") + pd.to_timedelta(waited, "D")).astype(str)
    table = WAITING.assign(waited=dates if as_dates else waited)
    referred = CARD.refer(table, 50, tie_break="waited", lowest_first=lowest_first)
    order = np.lexsort((-waited if lowest_first else waited, TOTALS))
    assert set(np.flatnonzero(referred)) == set(order[-50:])


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"capacity": -1}, "capacity"),
        ({"capacity": 2.5}, "capacity"),
        ({"tie_break": "wated"}, "Did you mean 'waited'"),
        ({"tie_break": "name"}, "numbers, or dates"),
        ({"lowest_first": True}, "needs tie_break"),
    ],
)
def test_a_rule_that_cannot_be_followed_is_refused(arguments, message):
    with pytest.raises(RiskScoreError, match=message):
        CARD.refer(WAITING, **arguments)


def test_thresholds_agree_with_counting_the_records():
    study = people(400)
    fitted = fit_scorecard(*study.data, sparsity=3, solver="search", propensity=study.propensity)
    for card in (fitted, fitted.banded()):
        totals, events = card.total(study.X), study.weights * study.y[study.untreated]
        for row in card.thresholds().dropna().itertuples():
            above = totals[study.untreated] >= row.total
            assert row.referred == pytest.approx((totals >= row.total).mean())
            assert row.reached == pytest.approx(events[above].sum() / events.sum())
            assert row.risk == pytest.approx(events[above].sum() / study.weights[above].sum())
