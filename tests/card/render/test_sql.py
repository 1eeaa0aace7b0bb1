import math
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
import sqlglot

from riskscore import RiskScoreError
from riskscore.data.columns.schema import ColumnSchema
from riskscore.data.lines import AtLeast, Below, Flag, IsLevel, IsMissing, PerUnit
from tests.card.examples import card_of, empty_card, score_of, short_card
from tests.card.generated import SEEDS, by_hand, every_kind_of_line, generate

pytestmark = pytest.mark.filterwarnings("ignore::riskscore.RiskScoreWarning")
DOUBLE = "DOUBLE PRECISION"


def columns_of(model, rows, flag=DOUBLE):
    kinds = {"text": "TEXT", "list": "TEXT", "number": DOUBLE, "flag": flag}
    casts = {"flag": int, "number": float}
    return {
        c.name: (
            kinds[c.kind],
            [None if pd.isna(x) else casts.get(c.kind, str)(x) for x in rows[c.name]],
        )
        for c in model.schema
    }


@pytest.mark.parametrize("seed", SEEDS)
def test_the_database_gives_the_same_totals_and_risks(database, seed):
    model, rows = generate(seed)
    columns = columns_of(model, rows)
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


@pytest.mark.parametrize("plain", [False, True])
@pytest.mark.parametrize("is_banded", [False, True])
def test_every_kind_of_line(database, is_banded, plain):
    card, rows = every_kind_of_line(is_banded)
    totals, risks, *bands = database(card, columns_of(card, rows, "INTEGER"), plain=plain)
    assert totals == card.total(rows).tolist()
    assert risks == pytest.approx(card.predict_risk(rows), rel=1e-12)
    assert bands == ([card.risk_band(rows).tolist()] if is_banded else [])


@pytest.mark.parametrize("seed", range(3))
def test_the_plain_form_on_clean_columns_with_awkward_names(database, seed):
    model, rows = generate(seed)
    for column in (c for c in model.schema if c.kind == "text"):
        rows[column.name] = rows[column.name].where(rows[column.name].isin(column.levels))
    totals, risks = database(model, columns_of(model, rows, "INTEGER"), plain=True)
    assert np.array([totals, risks], dtype=float) == pytest.approx(np.array(by_hand(model, rows)))


def test_the_plain_form_can_be_read():
    text = short_card().to_sql("people", plain=True)
    assert """+ CASE WHEN t."age" >= 65 THEN 3 ELSE 0 END""" in text
    assert len(text) < 800


def test_accents_count_whatever_the_collation(database):
    card = card_of(
        {IsLevel("town", "Zurich"): 1}, [ColumnSchema("town", "text", ("Zurich", "Zürich"))]
    )
    assert database(card, {"town": ("TEXT", ["ZURICH ", "Zürich"])})[0] == [1, 0]


@pytest.mark.parametrize("plain", [False, True])
def test_sql_server_parses_and_keeps_within_its_nesting(plain):
    """No server could be run, so this checks only the grammar."""
    for model in (every_kind_of_line(True)[0], *(generate(seed)[0] for seed in range(3))):
        text = model.to_sql("dbo.people", dialect="sqlserver", plain=plain, strict=True)
        tree = sqlglot.parse_one(text, read="tsql")
        assert {"risk"} <= set(tree.named_selects)
        assert "||" not in text
        cases = sqlglot.exp.Case, sqlglot.exp.Nullif, sqlglot.exp.Coalesce
        assert max(depth(case, cases) for case in tree.find_all(*cases)) <= 10
    with pytest.raises(RiskScoreError, match="Did you mean 'mysql'"):
        model.to_sql("people", dialect="msql")


def depth(node, kinds):
    return 0 if node is None else 1 + depth(node.find_ancestor(*kinds), kinds)
