import warnings

import numpy as np
import pandas as pd
import pytest

from riskscore import RiskScoreError, RiskScoreWarning, fit_scorecard, score_file
from riskscore.data.lines import AtLeast, Flag
from tests.card.examples import card_of, short_card, watched_card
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


def waiting_list():
    rng = np.random.default_rng(0)
    table = pd.DataFrame({"client_id": rng.integers(100, size=250), "seen": rng.permutation(250)})
    table["site"], table["number"] = divmod(table["client_id"], 10)
    return table.assign(age=rng.integers(30, 70, 250), smoker=rng.integers(2, size=250))


LISTED = card_of({AtLeast("age", 50): 2, Flag("smoker"): 1})


@pytest.mark.parametrize("subjects", ["client_id", ["site", "number"]])
@pytest.mark.parametrize("decided_by", ["highest", "first", "last", "seen"])
def test_places_go_to_people_by_one_of_their_rows(subjects, decided_by, tmp_path):
    table = waiting_list()
    totals, order = pd.Series(LISTED.total(table)), table.index.to_series()
    key = {"highest": totals, "first": -order, "last": order, "seen": table["seen"]}[decided_by]
    own = totals[key.groupby(table["client_id"]).idxmax()]
    given = {"subjects": subjects, "decided_by": decided_by}
    referred = LISTED.refer(table, 0.3, **given)
    places = int(0.3 * len(own))
    assert referred.sum() == table["client_id"][referred].nunique() == places
    assert sorted(totals[referred]) == sorted(own.nlargest(places))
    table.to_csv(tmp_path / "list.csv", index=False)
    score_file(LISTED, tmp_path / "list.csv", tmp_path / "out.csv", capacity=0.3, **given)
    assert pd.read_csv(tmp_path / "out.csv")["refer"].tolist() == referred.tolist()
    if decided_by in ("highest", "seen"):
        backward = table["client_id"][::-1][LISTED.refer(table[::-1], 0.3, **given)]
        assert set(backward) == set(table["client_id"][referred])


def test_a_repeated_identifier_draws_a_warning():
    table = waiting_list()
    with pytest.warns(RiskScoreWarning, match="several places.*subjects='client_id'"):
        LISTED.refer(table, 30)
    households = table.assign(household_id=table["client_id"], client_id=range(250))
    with warnings.catch_warnings(action="error"):
        assert LISTED.refer(households, 30).sum() == 30


def test_several_columns_break_ties_in_turn():
    table = waiting_list().drop(columns="client_id")
    ranked = table.assign(total=LISTED.total(table))
    expected = ranked.sort_values(["total", "site", "seen"], ascending=[False, True, False])[:30]
    referred = LISTED.refer(table, 30, tie_break=["site", "seen"], lowest_first=[True, False])
    assert set(np.flatnonzero(referred)) == set(expected.index)
    assert "by lowest waited, then by highest age, then by" in " ".join(str(watched_card()).split())
    with pytest.raises(RiskScoreError, match="one value for each column"):
        LISTED.refer(table, 30, tie_break="site", lowest_first=[True, False])


def test_a_lottery_leaves_some_high_totals_unhelped_and_is_recorded(tmp_path):
    table = waiting_list().drop(columns="client_id")
    ranked = LISTED.refer(table, 50)
    found = LISTED.referrals(table, 50, lottery=0.2)
    assert found[["refer", "drawn", "held_back"]].sum().tolist() == [50, 10, 10]
    assert (found["refer"] == (ranked & ~found["held_back"]) | found["drawn"]).all()
    assert found["chance"].tolist() == np.where(ranked, 0.8, 0.05).tolist()
    assert LISTED.referrals(table[::-1], 50, lottery=0.2).sort_index().equals(found)
    by_seed = [
        LISTED.refer(table, 50, lottery=0.2, tie_break="seen", random_state=s) for s in range(200)
    ]
    chances = LISTED.referrals(table, 50, lottery=0.2, tie_break="seen")["chance"]
    assert np.abs(np.mean(by_seed, axis=0) - chances).max() < 0.1

    table.to_csv(tmp_path / "list.csv", index=False)
    score_file(
        LISTED, tmp_path / "list.csv", tmp_path / "out.csv", capacity=50, lottery=0.2, reasons=2
    )
    scored = pd.read_csv(tmp_path / "out.csv")
    assert (scored[list(found)] == found).all(axis=None)
    assert (
        scored["reason_2"].fillna("").tolist()
        == LISTED.reasons(table)["reason_2"].astype(object).fillna("").tolist()
    )
