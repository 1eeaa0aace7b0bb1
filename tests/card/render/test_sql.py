import math
from dataclasses import replace

import pandas as pd
import pytest

from riskscore import RiskScoreError
from riskscore.data.columns.schema import ColumnSchema
from riskscore.data.lines import AtLeast, Below, Flag, IsLevel, IsMissing, PerUnit
from tests.card.examples import card_of, empty_card, score_of
from tests.card.generated import SEEDS, by_hand, generate

pytestmark = pytest.mark.filterwarnings("ignore::riskscore.RiskScoreWarning")
DOUBLE = "DOUBLE PRECISION"


@pytest.mark.parametrize("seed", SEEDS)
def test_the_database_gives_the_same_totals_and_risks(database, seed):
    model, rows = generate(seed)
    columns = {
        column.name: (
            "TEXT" if column.kind == "text" else DOUBLE,
            [None if pd.isna(value) else value for value in rows[column.name]],
        )
        for column in model.schema
    }
    totals, risks = database(model, columns, table='it\'s a "table"; -- 2.0')
    expected_totals, expected_risks = by_hand(model, rows)
    assert totals == pytest.approx(expected_totals, rel=1e-12)
    assert risks == pytest.approx(expected_risks, rel=1e-10)


@pytest.mark.parametrize(
    ("kind", "values"),
    [
        ("BOOLEAN", [True, False, None]),
        ("INTEGER", [1, 0, None]),
        (DOUBLE, [1.0, 0.0, math.nan]),
        ("DECIMAL(6, 3)", [1, 0, None]),
        ("TEXT", [" Yes", "NO", " "]),
        ("TEXT", ["TRUE", "maybe", ""]),
        ("CHAR(4)", ["y", "10", None]),
    ],
)
def test_flags_of_any_type(database, kind, values):
    card = card_of({Flag("smoker"): 1, IsMissing("smoker"): 5})
    totals, _ = database(card, {"smoker": (kind, values)})
    assert totals == card.total(pd.DataFrame({"smoker": values})).tolist() == [1, 0, 5]


@pytest.mark.parametrize(
    ("kind", "values"),
    [
        (DOUBLE, [1e30, 1e-30, math.nan]),
        ("BIGINT", [65, -9, None]),
        ("DECIMAL(8, 2)", [65.0, 39.99, None]),
        ("TEXT", [" 100 ", "9.", " "]),
    ],
)
def test_numbers_of_any_type(database, kind, values):
    card = card_of({AtLeast("age", 65): 1, Below("age", 40): 2, IsMissing("age"): 5})
    totals, _ = database(card, {"age": (kind, values)})
    assert totals == card.total(pd.DataFrame({"age": values})).tolist() == [1, 2, 5]


@pytest.mark.parametrize(
    ("levels", "kind", "values"),
    [
        (("Été", "b"), "TEXT", [" ÉTÉ ", "ete", ""]),
        (("Москва", "b"), "TEXT", ["москва", "b", None]),
        (("ΟΔΟΣ", "b"), "TEXT", ["Οδος", "b", None]),
        (("01", "02"), "INTEGER", [1, 2, None]),
        (("1", "2"), DOUBLE, [1.0, 2.0, math.nan]),
        (("Yes", "No", "Unsure"), "BOOLEAN", [True, False, None]),
    ],
)
def test_levels_in_another_spelling(database, levels, kind, values):
    schema = [ColumnSchema("place", "text", levels, True)]
    card = card_of({IsLevel("place", levels[0]): 1, IsMissing("place"): 5}, schema)
    totals, _ = database(card, {"place": (kind, values)})
    assert totals == card.total(pd.DataFrame({"place": values})).tolist() == [1, 0, 5]


def test_extreme_log_odds_neither_overflow_nor_reach_certainty(database):
    score, ages = score_of({PerUnit("age", 0): 1.0}), [-1e9, -720.0, 800.0, 1e9]
    _, risks = database(score, {"age": (DOUBLE, ages)})
    assert risks == pytest.approx(score.predict_risk(pd.DataFrame({"age": ages})), rel=1e-9, abs=0)
    assert all(0 < risk < 1 for risk in risks)


def test_an_empty_card(database):
    totals, risks = database(empty_card(), {"age": ("INTEGER", [1, None])})
    assert totals == [0, 0]
    assert risks == pytest.approx([1 / (1 + math.exp(1.4))] * 2)


def test_more_lines_than_an_expression_may_be_deep(database):
    levels = tuple(f"ward {i}" for i in range(1100))
    lines = {IsLevel("ward", level): 1 for level in levels}
    card = card_of(lines, [ColumnSchema("ward", "text", levels)])
    assert database(card, {"ward": ("TEXT", ["ward 1099", "none"])})[0] == [1, 0]


def test_a_column_that_the_table_lacks_is_an_error_and_not_a_string(database):
    with pytest.raises(Exception, match="smoker"):
        database(card_of({Flag("smoker"): 1}), {"age": ("INTEGER", [1])})


def test_table_names():
    assert empty_card().to_sql("care.people").endswith('FROM "care"."people" AS t')
    for table in ("", "care.", None, []):
        with pytest.raises(RiskScoreError, match="table must be a name"):
            empty_card().to_sql(table)
    with pytest.raises(RiskScoreError, match="which SQL cannot"):
        empty_card().to_sql("a\0b")


@pytest.mark.parametrize(
    ("kind", "values"),
    [
        ("INTEGER", [1, 0, -9, None]),
        (DOUBLE, [1.0, 0.0, -9.0, None]),
        ("DECIMAL(6, 2)", [1, 0, -9, None]),
        ("TEXT", ["1", "0", " -9.0", " Code 7"]),
    ],
)
@pytest.mark.parametrize(
    ("column", "line"),
    [
        (ColumnSchema("x", "number"), AtLeast("x", 1)),
        (ColumnSchema("x", "flag"), Flag("x")),
        (ColumnSchema("x", "text", ("0", "1")), IsLevel("x", "1")),
    ],
)
def test_codes_for_missing_hold_in_the_database_the_model_and_the_print(
    database, column, line, kind, values
):
    card = card_of({line: 1, IsMissing("x"): 5}, [replace(column, missing_codes=("-9", "code 7"))])
    totals, _ = database(card, {"x": (kind, values)})
    assert totals == card.total({"x": values}).tolist() == [1, 0, 5, 5]
    assert '"-9" or "code 7" means missing.' in " ".join(str(card).split())
