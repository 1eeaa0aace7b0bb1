import copy
import itertools
import math
import pickle
import subprocess
import sys

import numpy as np
import pandas as pd
import pytest

from riskscore import RiskScoreError, RiskScoreWarning
from riskscore.card.decision import RiskRange
from riskscore.data.columns.schema import ColumnSchema
from riskscore.data.lines import AtLeast, Below, Flag, IsLevel, IsMissing, PerUnit
from tests.card import examples
from tests.card.examples import PEOPLE, card_of, short_card
from tests.card.generated import SEEDS, by_hand, generate


def test_totals_and_risks_of_a_known_card():
    card = short_card()
    assert card.total(PEOPLE).tolist() == [10, 0, 0, 2]
    assert card.total(PEOPLE).dtype == card.points.dtype == np.int64
    assert card.predict_risk(PEOPLE)[0] == pytest.approx(1 / (1 + math.exp(-2.3)))
    assert card.points["age >= 65"] == 3


@pytest.mark.filterwarnings("ignore::riskscore.RiskScoreWarning")
@pytest.mark.parametrize("seed", SEEDS)
def test_scores_and_explanations_match_plain_arithmetic(seed):
    model, rows = generate(seed)
    totals, risks = by_hand(model, rows)
    assert model.total(rows) == pytest.approx(totals)
    assert model.predict_risk(rows) == pytest.approx(risks)
    assert model.explain(rows.iloc[0])["points"].sum() == pytest.approx(totals[0])


def test_rows_in_any_form_score_alike():
    card = short_card()
    shuffled = PEOPLE.iloc[:, ::-1].drop(columns="unused").assign(extra="x")
    for X in (shuffled, PEOPLE.to_numpy(), PEOPLE.rename(columns=str.upper)):
        assert card.total(X).tolist() == [10, 0, 0, 2]
    for row in (PEOPLE.iloc[0], PEOPLE.iloc[0].to_dict()):
        assert card.total(row).tolist() == [10]
    assert card.predict_risk(PEOPLE.iloc[:0]).shape == (0,)
    with pytest.raises(RiskScoreError, match="'dose'"):
        card.total(PEOPLE.drop(columns="dose"))


def test_an_unseen_level_ticks_no_line_and_warns_once():
    with pytest.warns(RiskScoreWarning, match="Boat") as caught:
        assert short_card().total(PEOPLE.assign(housing="Boat")).tolist() == [6, 1, 0, 2]
    assert len(caught) == 1


@pytest.mark.filterwarnings("error")
def test_risk_is_strictly_between_0_and_1():
    card = card_of({PerUnit("age", 0): 5, PerUnit("dose", 0): -5}, scale=1e10)
    with pytest.warns(RiskScoreWarning, match="far outside"):
        risks = card.predict_risk({"age": [1e308, -1e308, 1e308], "dose": [0, 0, 1e308]})
    assert ((risks > 0) & (risks < 1)).all()


def test_explain_lists_the_lines_that_counted():
    explanation = short_card().explain(PEOPLE.iloc[1])
    assert explanation.to_dict("index") == {
        "age >= 50": {"value": 50, "points": 2},
        "housing = Owned": {"value": "Owned", "points": -1},
        "dose < 0.0129": {"value": 0.0128, "points": -1},
    }
    assert short_card().explain(PEOPLE.to_numpy()[1]).equals(explanation)
    assert examples.empty_card().explain(PEOPLE.iloc[0]).empty
    with pytest.raises(RiskScoreError, match="one row, but was given 4"):
        short_card().explain(PEOPLE)


@pytest.mark.parametrize(
    ("points", "totals"),
    [
        ({AtLeast("age", 50): 1, AtLeast("age", 65): 10}, [0, 1, 11]),
        ({Below("age", 40): 1, AtLeast("age", 65): 10}, [0, 1, 10]),
        ({Below("age", 65): 1, AtLeast("age", 40): 10, IsMissing("age"): 5}, [1, 5, 10, 11]),
        ({IsLevel("housing", "Owned"): 1, IsLevel("housing", "Rented"): 10}, [0, 1, 10]),
        ({Flag("smoker"): 1, IsMissing("smoker"): 10, IsMissing("dose"): -1}, [-1, 0, 1, 9, 10]),
        ({PerUnit("age", 44.5): 2}, sorted([*range(50, 149, 2), 89])),
        ({}, [0]),
    ],
)
def test_only_reachable_totals_are_listed(points, totals):
    assert card_of(points).risk_table()["total"].tolist() == totals


@pytest.mark.parametrize("seed", SEEDS[::3])
def test_the_table_has_the_totals_of_all_possible_people(seed):
    card, _ = generate(seed)
    subtotals = []
    for column in card.schema:
        points = dict(zip(card.lines, card.line_points, strict=True))
        own = {line: p for line, p in points.items() if line.column == column.name}
        cutoffs = [getattr(line, "cutoff", 0) for line in own]
        values = {
            "number": [math.nextafter(c, side) for c in cutoffs for side in (-1e9, c, 1e9)],
            "flag": [0, 1],
            "text": [*column.levels, "other"],
        }[column.kind]
        rows = pd.DataFrame({column.name: [*values, None]})
        subtotals.append(set(by_hand(card_of(own, card.schema), rows)[0]))
    expected = {sum(parts) for parts in itertools.product(*subtotals)}
    assert card.risk_table()["total"].tolist() == sorted(expected)


def test_real_totals_get_a_round_table_over_the_fitted_range():
    assert examples.per_unit_card().risk_table()["total"].tolist() == list(range(15, 81, 5))


def test_ranges_join_the_table_where_there_were_records():
    table = examples.full_card().risk_table().set_index("total")
    assert table.loc[2, ["risk_low", "risk_high"]].tolist() == [0.15, 0.31]
    assert table["risk_low"].notna().sum() == 3
    assert list(short_card().risk_table()) == ["total", "risk"]


def test_a_zero_coefficient_is_reported_but_needs_no_column():
    score = examples.risk_score()
    assert score.coefficients["unused"] == 0
    assert len(score.predict_risk(PEOPLE.drop(columns="unused"))) == 4


def test_rewording_changes_the_print_of_a_copy_and_of_its_alternatives():
    card = examples.full_card()
    new = card.reworded(title="Intake", line_text={"age >= 65": "Pensioner", "age": "Years"})
    assert all(words in str(new) for words in ("Intake", "Pensioner", "Smokes daily"))
    assert "Years" in str(new.alternatives[0])
    assert "Pensioner" not in str(card)
    assert new.points.equals(card.points)


@pytest.mark.parametrize(
    ("wording", "message"),
    [
        ({"line_text": {"age > 65": "Old"}}, "Did you mean 'age >= 65'"),
        ({"line_text": ["Old"]}, "must map lines"),
        ({"line_text": {"smoker": " "}}, "not blank"),
        ({"title": 3}, "title must be text"),
    ],
)
def test_bad_wording_is_named(wording, message):
    with pytest.raises(RiskScoreError, match=message):
        short_card().reworded(**wording)


@pytest.mark.parametrize(
    ("build", "message"),
    [
        (lambda: card_of({Flag("smoker"): 1.5}), "integers"),
        (lambda: card_of({Flag("other"): 1}), "does not list"),
        (lambda: card_of({AtLeast("housing", 1): 1}), "never apply"),
        (lambda: card_of({IsLevel("housing", "Boat"): 1}), "never apply"),
        (lambda: card_of({AtLeast("age", math.nan): 1}), "not nan"),
        (lambda: card_of({}, [ColumnSchema("a", "flag")] * 2), "listed 2 times"),
        (lambda: card_of({}, scale=0), "positive"),
        (lambda: RiskRange(0, 0.5, 0.2), "must rise"),
    ],
)
def test_a_model_that_makes_no_sense_cannot_be_built(build, message):
    with pytest.raises(RiskScoreError, match=message):
        build()


@pytest.mark.parametrize("model", [examples.full_card(), examples.risk_score()])
def test_copies_are_equal(model):
    assert pickle.loads(pickle.dumps(model)) == copy.deepcopy(model) == model
    assert hash(copy.deepcopy(model)) == hash(model)


def test_repr_is_one_line_with_the_points():
    card = card_of({Flag("smoker"): 2})
    assert repr(card) == "<Scorecard for 'died' {'smoker': +2}, gamma=2, feasible>"


def test_applying_a_saved_card_imports_nothing_heavy(tmp_path):
    short_card().save(tmp_path / "card.json")
    script = (
        "import sys, riskscore; card = riskscore.load('card.json'); str(card); card.to_sql('t');"
        "card.predict_risk(dict(age=1, smoker=1, housing='Owned', dose=1)); print(*sys.modules)"
    )
    output = subprocess.check_output([sys.executable, "-c", script], cwd=tmp_path, text=True)
    heavy = "pyomo highspy clarabel pyscipopt numba sklearn scipy matplotlib reportlab jinja2"
    assert not set(heavy.split()) & set(output.split())
