import re
from functools import cache

import numpy as np
import pandas as pd
import pytest
from sklearn.metrics import roc_auc_score

from riskscore import RiskScoreError, Scorecard, fit_risk_score, monitor
from riskscore.io import delimited
from tests.evaluation.years import HELP, fitted_card, year

pytestmark = pytest.mark.filterwarnings("ignore::riskscore.RiskScoreWarning")


@cache
def card_of(kind="developed"):
    if kind == "written":
        points = {"age >= 70": 2, "diabetes": 2, "creatinine >= 130": 3, "housing = street": 2}
        return Scorecard.from_points(points, scale=0.47, intercept=-2.75, outcome="died")
    if kind == "score":
        table = year(None, 9, helped_by="nobody")
        return fit_risk_score(table.iloc[:, :4], table["died"])
    return fitted_card(0, is_developed=kind == "developed")


def watched(table, kind="developed", **given):
    return monitor(card_of(kind), table, "died", "treated", period="day", **given)


@pytest.mark.parametrize("helped_by", HELP)
@pytest.mark.parametrize("kind", ["developed", "paper", "written", "score"])
def test_a_stable_year_raises_no_alert(kind, helped_by):
    for monthly in (100, 5000):
        assert watched(year(card_of(), 1, monthly, helped_by=helped_by), kind).alerts.empty


@pytest.mark.parametrize("kind", ["developed", "paper", "written"])
@pytest.mark.parametrize(
    ("fault", "column"), [("broken column", "creatinine"), ("doubled risk", "died")]
)
def test_a_fault_is_found_within_two_months(kind, fault, column):
    alerts = watched(year(card_of(), 2, fault=fault), kind).alerts
    assert list(alerts) == ["period", "column", "message"]
    assert alerts["period"].min() >= "2025-07"
    assert alerts["period"][alerts["column"] == column].min() <= "2025-08"


def test_a_card_that_is_wrong_from_the_start_is_found():
    table = year(card_of(), 2, fault="doubled risk").query("day >= '2025-07'")
    assert "too low" in watched(table).alerts["message"][0]


def test_a_card_that_no_longer_ranks_is_found():
    table = year(card_of(), 2, 1500, helped_by="nobody")
    late = table["day"] >= "2025-07"
    table.loc[late, "died"] = np.random.default_rng(0).permutation(table["died"][late])
    first = watched(table).alerts.iloc[0]
    assert (first["period"], "ranks people less well" in first["message"]) == ("2025-07", True)


@pytest.mark.parametrize("treatment", ["treated", None])
def test_the_good_that_help_does_is_not_drift(treatment):
    """The card goes into use in July, for more people than it says, and its help is perfect."""
    table = year(card_of(), 3, 5000, helped_by="nobody")
    table["treated"] = (table["day"] >= "2025-07") & card_of().refer(table, 0.35)
    table["died"] &= ~table["treated"]
    assert monitor(card_of(), table, "died", treatment, period="day").alerts.empty


def test_early_outcomes_are_not_taken_for_all():
    table = year(card_of(), 4)
    table["died"] = table["died"].where(table["died"] | (table["day"] < "2025-11"))
    watch = watched(table)
    assert watch.alerts.empty
    assert watch.verdict.endswith("10 of the periods, up to 2025-10.")


def test_the_tables_agree_with_plain_arithmetic():
    card, table = card_of(), year(card_of(), 5)
    watch = watched(table, group="housing", referred="treated", every="quarter")
    last = table[table["day"] >= "2025-10"]
    own, seen = watch.periods.loc["2025Q4"], last[~last["treated"]]
    assert own["records"] == 1500
    assert own["mean_risk"] == pytest.approx(card.predict_risk(last).mean())
    assert own["observed"] == pytest.approx(seen["died"].mean())
    assert own["auc"] == pytest.approx(roc_auc_score(seen["died"], card.total(seen)))
    assert watch.lines["diabetes"]["2025Q4"] == pytest.approx(last["diabetes"].mean())
    assert watch.totals[0]["2025Q4"] == pytest.approx(np.mean(card.total(last) == 0))
    by_group = watch.referred["referred"]["housing", "street", "2025Q4"]
    assert by_group == pytest.approx(last["treated"][last["housing"] == "street"].mean())
    assert watch.lottery == pytest.approx(card.lottery_share(1200), rel=0.2)


def test_before_any_outcome_gaps_levels_and_groups_are_watched():
    table = year(card_of(), 6).assign(side=lambda own: own.index % 2)
    late = table["day"] >= "2025-12"
    table["age"] = table["age"].mask(late & (table.index % 5 == 0))
    table["housing"] = table["housing"].mask(late & (table["housing"] == "rent"), "tenant")
    table["treated"] &= ~(late & (table["side"] == 1))
    watch = monitor(card_of(), table, period=table["day"], group="side", referred="treated")
    assert set(watch.alerts["period"]) == {"2025-12"}
    assert {"age", "housing", "side"} <= set(watch.alerts["column"])
    assert watch.new_levels.values.tolist() == [
        ["2025-12", "housing", "tenant", (table["housing"] == "tenant").sum()]
    ]
    assert "tenant" in watch.to_html()
    assert "the risks have not been checked" in " ".join(repr(watch).split())


def test_a_file_is_read_in_chunks_to_the_same_end(tmp_path, monkeypatch):
    table = year(card_of(), 7, fault="broken column").sort_values("day", key=lambda x: x.dt.day)
    table.assign(day=table["day"].dt.strftime("%d/%m/%Y 10:30")).to_csv(
        tmp_path / "year.csv", index=False
    )
    monkeypatch.setattr(delimited, "BLOCK_CHARACTERS", 30_000)
    whole, streamed = (watched(each, group="housing") for each in (table, tmp_path / "year.csv"))
    for name in ("alerts", "lines", "referred"):
        pd.testing.assert_frame_equal(getattr(whole, name), getattr(streamed, name))
    pd.testing.assert_frame_equal(
        whole.periods[["observed", "auc"]], streamed.periods[["observed", "auc"]]
    )


@pytest.mark.parametrize(
    ("given", "message"),
    [
        ({"period": "housing"}, "must have a clear order"),
        ({"period": [None] * 120}, "period is missing"),
        ({"period": "day", "every": "monthly"}, "Did you mean 'month'"),
        ({"period": "day", "capacity": 50}, "a share"),
        ({"period": "day", "sheet": 1}, "is for reading a file"),
    ],
)
def test_mistakes_are_refused(given, message):
    with pytest.raises(RiskScoreError, match=message):
        monitor(card_of(), year(card_of(), 0, 10), **given)


def test_tiny_periods_give_a_page_with_no_small_count():
    watch = watched(year(card_of(), 0, 5), group="housing")
    assert set(re.findall(r'data-heading="([^"]*)">[^<]*%</td>', watch.to_html())) <= {"Baseline"}
    assert watch.alerts.empty
