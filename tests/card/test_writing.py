"""Cards that are written or edited by hand, and what an edit takes away."""

import json
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from scipy.special import expit

from riskscore import RiskScoreError, RiskScoreWarning, Scorecard, audit, develop, load
from riskscore.card.banding import options
from riskscore.evaluation import report
from tests.card.batches import people
from tests.card.examples import PEOPLE, per_unit_card, ruled_card, short_card
from tests.card.generated import every_kind_of_line

CURVE = {"scale": 0.4, "intercept": -3}
FACTS = {
    "levels": {"housing": ["Owned", "Rented", "Shelter"]},
    "separators": {"history": ";"},
    "missing": {"age": -9},
}
BOTH = pytest.mark.parametrize("is_banded", [False, True])
STRICT = pytest.mark.filterwarnings("error::riskscore.RiskScoreWarning")
QUIET = pytest.mark.filterwarnings("ignore::riskscore.RiskScoreWarning")


def printed(card):
    return " ".join(str(card).split())


@STRICT
def test_a_card_needs_no_data(tmp_path):
    card = Scorecard.from_points({"age >= 75": 2, "diabetes": 1, "housing = Shelter": 3}, **CURVE)
    X = pd.DataFrame({"age": [75, 74], "diabetes": ["yes", "no"], "housing": ["shelter", "Owned"]})
    assert card.predict_risk(X) == pytest.approx(expit([-0.6, -3]))
    card.save(tmp_path / "card.json")
    assert load(tmp_path / "card.json") == card
    text = printed(card) + card.banded().to_html() + card.to_markdown()
    assert "Written by hand" in text
    assert not any(word in text for word in ("Proven", "0 records", "Γ", "No record lacked"))
    with pytest.warns(RiskScoreWarning, match="names 'Shelter' in 'housing', but no row has"):
        card.total(pd.concat([X] * 10).assign(housing="Emergency shelter"))


@QUIET
@BOTH
def test_every_kind_of_line_is_read_as_it_prints(is_banded):
    fitted, rows = every_kind_of_line(is_banded)
    curve = {"scale": fitted.scale, "intercept": fitted.intercept}
    card = Scorecard.from_points(fitted.points, **curve, **FACTS)
    assert card.points.to_dict() == fitted.points.to_dict()
    assert card.predict_risk(rows).tolist() == fitted.predict_risk(rows).tolist()


@QUIET
def test_a_banded_card_is_read_from_its_options():
    fitted, rows = every_kind_of_line(True)
    sections = fitted.layout().sections
    points = {own.heading: {item.text: int(item.points) for item in own.items} for own in sections}
    card = Scorecard.from_points(points, **CURVE, **FACTS)
    assert card.total(rows).tolist() == fitted.total(rows).tolist()
    assert card.is_banded
    assert "[ ] 50 to 64" in str(card)


@QUIET
def test_points_per_unit():
    points = {"age": "1 per unit", "smoker": 5, "dose per unit": -3}
    card = Scorecard.from_points(points, **CURVE, ranges={"age": (25, 74), "dose": (0, 2.5)})
    assert card.total(PEOPLE[:2]) == pytest.approx(per_unit_card().total(PEOPLE[:2]))
    edited = per_unit_card().edited({"age": 2})
    assert edited.total(PEOPLE) - per_unit_card().total(PEOPLE) == pytest.approx([70, 50, 49.9, 44])


@STRICT
def test_a_published_table_gives_the_curve_and_its_fit():
    exact = Scorecard.from_points({"a": 1}, risks={t: expit(0.7 * t - 2) for t in range(5)})
    assert (exact.scale, exact.intercept) == pytest.approx((0.7, -2), abs=1e-6)
    table = dict(enumerate([0.019, 0.028, 0.04, 0.059, 0.085, 0.125, 0.182]))
    card = Scorecard.from_points({"a": 1, "b": 2, "c": 3}, risks=table)
    gap = np.abs(card.risk_table()["risk"] - list(table.values())).max()
    assert card.history[0].largest_gap == pytest.approx(gap)
    assert "came within 0.3 percentage points" in printed(card)
    with pytest.warns(RiskScoreWarning, match="No curve fits"):
        Scorecard.from_points({"a": 1}, risks={0: 0.0, 1: 0.4, 2: 0.41, 3: 0.45})


@pytest.mark.parametrize(
    ("points", "given", "message"),
    [
        ({"age > 75": 1}, CURVE, "'age >= 76' for whole numbers"),
        ({"age >= 75": 1.5}, CURVE, "whole number"),
        ({"stage >= III": 1}, CURVE, "list its levels from low to high"),
        ({"age per unit": 1}, CURVE, "in ranges"),
        ({"age >= 75": 1, "Age>=75.0": 2}, CURVE, "given twice"),
        ({"a": 1}, {"scale": 1}, "Give both scale and intercept, or else"),
        ({"a": 1}, {"scale": -1, "intercept": 0}, "scale must be"),
        ({"a": 1}, {"risks": {0: 2, 1: 5}}, "Divide percentages"),
        ({"a": 1}, {"risks": {0: 0.5, 1: 0.2}}, "do not rise"),
        ({"a": 1}, CURVE | {"levels": {"b": [1, 2]}}, "levels names 'b'"),
        (["a"], CURVE, "a dict of points by line"),
    ],
)
def test_mistakes_are_refused(points, given, message):
    with pytest.raises(RiskScoreError, match=message):
        Scorecard.from_points(points, **given)


def test_an_edit_sets_adds_and_removes_lines():
    card = short_card()
    new = card.edited({"smoker": 0, "Age ≥ 65": 1, "housing = rented": 2, "veteran": 1})
    changes = {"age >= 65": 1, "housing = Rented": 2, "veteran": 1}
    assert new.points.to_dict() == card.points.drop("smoker").to_dict() | changes
    assert new.total(PEOPLE.assign(veteran=[1, 0, 0, 0])).tolist() == [8, 0, 2, 1]
    assert f"from card {card.fingerprint}. Changes: smoker from 1 to 0;" in printed(new)
    assert card.edited({"smoker": 1}) is card
    for points, message in [
        ({"age >= 60": 0}, "no line 'age >= 60' to remove. Did you mean"),
        ({"housing = Sheltr": 1}, "Did you mean 'Shelter'"),
        ({"age": 1}, "does not suit 'age', which holds numbers"),
    ]:
        with pytest.raises(RiskScoreError, match=message):
            card.edited(points)
    with pytest.warns(RiskScoreWarning, match="new column. The card knows one called 'smoker'"):
        card.edited({"smokers": 1})


@QUIET
@pytest.mark.parametrize(
    ("points", "rows", "change"),
    [
        ({"50 <= age < 65": 5}, "50 <= age < 65", 3),
        ({"age": {"50 to 64": 5}}, "50 <= age < 65", 3),
        ({"age >= 70": 2}, "age >= 70", 2),
        ({"age >= 70": -9}, "age >= 70", -9),
        ({"age < 50": 1}, "0 < age < 50", 1),
    ],
)
def test_an_edit_of_a_banded_card_changes_only_those_people(points, rows, change):
    card, X = every_kind_of_line(True)
    new = card.edited(points)
    assert new.is_banded
    assert all(min(p for _, p in options(group)) == 0 for group in new.formula.groups)
    moved = np.diff([each.formula.log_odds(each.total(X)) for each in (card, new)], axis=0)[0]
    assert moved / card.scale == pytest.approx(X.eval(rows).to_numpy() * change)
    bands = pd.Series(new.predict_risk(X)).groupby(new.risk_band(X), observed=True).min()
    assert bands["urgent"] >= 0.3


@QUIET
@pytest.mark.parametrize("how", ["edited", "replace points", "replace scale", "file"])
def test_an_edit_loses_what_it_invalidates(how, tmp_path):
    card = ruled_card()
    card = replace(card, certificate=replace(card.certificate, status="optimal"))
    assert "Proven best" in printed(card)
    card.save(path := tmp_path / "card.json")
    document = json.loads(path.read_bytes())
    document["model"]["lines"][0]["points"] += 1
    path.write_text(json.dumps(document))
    with pytest.warns(RiskScoreWarning, match="changed after it was saved"):
        from_file = load(path)
    new = {
        "edited": card.edited({card.lines[0].text: 7}),
        "replace points": replace(card, line_points=(7, *card.line_points[1:])),
        "replace scale": replace(card, scale=1.0),
        "file": from_file,
    }[how]
    assert (new.certificate.status, new.validated, new.counts) == ("uncertified", None, ())
    assert (new.alternatives, new.referral.total) == ((), None)
    assert not any(word in printed(new) for word in ("Proven", "AUC", "gap", "Events"))
    assert "Recalibrate it" in printed(new)
    new.save(path)
    assert load(path) == new


def test_words_and_bands_take_nothing_away():
    card = ruled_card()
    same = card.reworded(title="New").banded({"a": 0, "b": 0.5})
    assert (same.certificate, same.validated, same.history) == (
        card.certificate,
        card.validated,
        (),
    )


@STRICT
@pytest.mark.parametrize("is_fitted", [False, True])
def test_such_cards_are_audited_and_reported_like_any_other(is_fitted, tmp_path):
    points = {
        "age >= 70": 2,
        "diabetes >= 2": 2,
        "creatinine >= 130": 3,
        "creatinine is missing": 0,
    }
    card = Scorecard.from_points(points, scale=0.47, intercept=-2.3)
    X, y = people(2000, 1)
    if is_fitted:
        card = develop(*people(1000, 0), refits=0, resamples=20, folds=2).card.edited(
            {"age >= 85": 1}
        )
    treated = np.arange(2000) % 3 == 0
    found = report(card, X, y, treated, resamples=20, epsilon=None)
    assert found.measures["estimate"]["auc"] > 0.65
    assert "<dt>Origin</dt>" in found.to_html()
    assert "no card under the same rules" not in found.to_html()
    own = audit(card, X, y, treated, epsilon=None)
    assert own.nominal == pytest.approx(found.measures["estimate"]["log_loss"], abs=2e-3)
    card.to_pdf(tmp_path / "card.pdf")


@QUIET
@BOTH
def test_the_main_reasons_are_the_options_that_add_most(is_banded):
    card = short_card().banded() if is_banded else short_card()
    reasons = card.reworded(line_text={"smoker": "Smokes"}).reasons(PEOPLE, 4)
    assert reasons.iloc[0].tolist() == [
        "age >= 65",
        "housing = Shelter",
        "Smokes",
        "dose >= 0.0129",
    ]
    assert reasons.iloc[1].dropna().tolist() == ["50 <= age < 65"]
    assert per_unit_card().reasons(PEOPLE, 1)["reason_1"][0] == "age = 70"


def test_levels_are_printed_as_an_order_only_where_a_line_relies_on_it():
    levels = {"housing": ["Shelter", "Owned"], "stage": ["I", "II", "III"]}
    points = {"housing = Shelter": 3, "stage >= II": 1}
    card = Scorecard.from_points(points, scale=0.4, intercept=-3, levels=levels)
    assert "From low to high: stage: I, II, III.\n" in str(card)
    assert "Shelter, Owned" not in str(card)
