"""Each kind of column gets its right line, which every form of the card then applies alike."""

import re
from functools import cache

import numpy as np
import pandas as pd
import pytest
from pypdf import PdfReader

from riskscore import RiskScoreError, RiskScoreWarning, fit_risk_score, load, score_file
from riskscore.coefficients import Monotone, Require
from riskscore.data.columns.schema import ColumnSchema
from riskscore.data.lines import AtLeast, Below, IsAnyOf, IsCode, IsLevel, IsMissing, StartsWith
from tests.card.examples import card_of
from tests.columns import tables

pytestmark = pytest.mark.filterwarnings("ignore::riskscore.RiskScoreWarning")
RIGHT = {
    tables.mostly_treated_flag: "dialysis",
    tables.rare_flag: "overdose",
    tables.rare_level: "ward = burns",
    tables.far_tail: "visits >= 8",
    tables.low_tail: "sodium < 131",
    tables.padded_codes: "icd9 = 042",
    tables.prefixes: "diagnosis starts with C",
    tables.levels_alike: "county = Ashby, Elmton, Oakford, Oakwick or Yewley",
    tables.lists: "history has Diabetes",
    tables.ordered_levels: "stage >= moderate",
    tables.top_coded_age: "age >= 70",
    tables.refusals: "disabled = 9",
    tables.laboratory: "egfr < 10",
    tables.sas_bytes: "sex = M",
}
NEW_LINES = list(RIGHT)[5:-1]


@cache
def fitted(make, objective="worst_case"):
    missing = {"disabled": [8, 9, 99]} if make is tables.refusals else ()
    return make(), make().fit(objective=objective, missing=missing)


def cells_of(column):
    return [None if pd.isna(cell) else str(cell) for cell in column]


@pytest.mark.parametrize("objective", ["worst_case", "regret"])
@pytest.mark.parametrize("make", RIGHT)
def test_the_right_line_gives_the_true_risks(make, objective):
    table, card = fitted(make, objective)
    assert RIGHT[make] in card.points
    assert table.error(card) < 0.09


@pytest.mark.parametrize("make", NEW_LINES)
def test_files_and_prints_carry_the_line(make, tmp_path):
    table, plain = fitted(make)
    (line,) = [line for line in plain.lines if line.text == RIGHT[make]]
    plain.to_pdf(tmp_path / "card.pdf")
    assert line.printed in " ".join(
        PdfReader(tmp_path / "card.pdf").pages[0].extract_text().split()
    )
    table.X.to_csv(tmp_path / "people.csv")
    for card in (plain, plain.banded()):
        card.save(tmp_path / "card.json")
        score_file(load(tmp_path / "card.json"), tmp_path / "people.csv", tmp_path / "out.csv")
        assert load(tmp_path / "card.json") == card
        assert pd.read_csv(tmp_path / "out.csv")["risk"].tolist() == pytest.approx(
            plain.predict_risk(table.X)
        )


@pytest.mark.parametrize("make", NEW_LINES)
def test_each_database_gives_the_same_totals(database, make):
    table, plain = fitted(make)
    rows = table.X.drop_duplicates()[:60]
    columns = {name: ("TEXT", [*cells_of(column), "N/A", None]) for name, column in rows.items()}
    people = {name: cells for name, (_, cells) in columns.items()}
    for card in (plain, plain.banded({})):
        assert database(card, columns)[0] == card.total(people).tolist()


def test_a_banded_card_takes_one_tick_where_lines_overlap(database):
    schema = [
        ColumnSchema("code", "text", ("C1", "C2", "F1", "J1", "J2"), True),
        ColumnSchema("age", "number", (), True, 0, 90, True, ("8", "refused")),
    ]
    points = {
        StartsWith("code", "C"): 3,
        IsLevel("code", "C2"): 2,
        IsAnyOf("code", ("F1", "J1")): -1,
        AtLeast("age", 5): 1,
        IsMissing("age"): 2,
        IsCode("age", "refused"): 3,
    }
    people = {
        "code": ["c1", "C2", "C99", "F1", "J2", None],
        "age": ["4", "6", "8.0", "Refused", None, "?"],
    }
    plain, totals = card_of(points, schema), np.array([3, 6, 5, 4, 2, 2])
    card = plain.banded()
    assert plain.total(people).tolist() == totals.tolist()
    assert card.total(people).tolist() == (totals + 1).tolist()
    assert database(card, {n: ("TEXT", cells) for n, cells in people.items()})[0] == list(
        totals + 1
    )
    assert card.banded() == card
    assert [(item.text, item.weight) for item in card.layout().items] == [
        ("C2", 6),
        ("F1", 0),
        ("J1", 0),
        ("any other that starts with C", 4),
        ("any other (or missing)", 1),
        ("under 5", 0),
        ("5 or over", 1),
        ("coded refused", 5),
        ("otherwise missing", 2),
    ]


def test_the_web_page_takes_several_items_of_a_list_but_one_order_of_levels(browser):
    page = browser.new_page()
    card = tables.lists().fit(constraints=Require("history has hiv"), sparsity=2)
    page.set_content(card.to_html())
    for item in ("Diabetes", "hiv"):
        page.get_by_role("checkbox", name=f"history has {item}").check()
    assert int(page.locator(".rs-total").inner_text()) == card.total({"history": "hiv;diabetes"})[0]
    card = tables.ordered_levels().fit(constraints=Require("stage >= critical"), sparsity=2)
    page.set_content(card.to_html())
    page.get_by_role("checkbox", name="critical").check()
    assert "so does “stage >= moderate”" in page.locator(".rs-problem").inner_text()
    page.close()


@pytest.mark.parametrize("precision", ["float32", "float16", "Float32", "float[pyarrow]"])
def test_single_precision_ticks_the_printed_rule(precision):
    creatinine = tables.choose(np.arange(8, 16) / 10).astype(float)
    table = tables.table({"creatinine": creatinine}, np.where(creatinine >= 1.3, 0.5, 0.1))
    card, narrow = table.fit(sparsity=1), table.X.astype(precision)
    assert card.lines == table.fit(narrow, sparsity=1).lines == (AtLeast("creatinine", 1.3),)
    for rows in (narrow, narrow.to_numpy("float16" if "16" in precision else "float32")):
        assert card.total(rows).tolist() == card.total(table.X).tolist()


@pytest.mark.parametrize("precision", [np.float32, np.float16])
def test_single_precision_holds_once_widened_and_in_each_database(database, precision):
    card = card_of({AtLeast("dose", 1.3): 1, Below("dose", 0.7): 2})
    stored = precision([0.6, 0.7, 1.2, 1.3]).tolist()
    assert card.total({"dose": stored}).tolist() == [2, 0, 0, 1]
    assert database(card, {"dose": ("REAL", stored)})[0] == [2, 0, 0, 1]
    assert card.total({"dose": [0.6999999, 1.29999999]}).tolist() == [2, 0]


def test_ordered_levels_follow_rules_and_print_their_order():
    card = tables.ordered_levels().fit(constraints=Monotone("stage", +1), sparsity=4)
    assert (card.points > 0).all()
    assert all(" >= " in text for text in card.points.index)
    assert "none, mild, moderate, severe, critical" in " ".join(str(card).split())
    options = [
        item.text for item in tables.ordered_levels().fit(sparsity=1).banded().layout().items
    ]
    assert options == ["none, mild or any other", "moderate, severe or critical"]


def test_a_bound_is_refused_where_a_cut_off_makes_it_unclear(database):
    table, card = fitted(tables.laboratory)
    assert all(10 <= cutoff <= 60 for line in card.lines for cutoff in line.cutoffs)
    assert card.total({"egfr": ["<5", "≥ 90"]}).tolist() == card.total({"egfr": [1, 95]}).tolist()
    with pytest.raises(RiskScoreError, match="'<15', which could lie on either side"):
        card.total({"egfr": ["<15"]})
    with pytest.raises(RiskScoreError, match="'>60', which could lie on either side"):
        table.fit(binning={"egfr": [90]})
    assert database(card, {"egfr": ("TEXT", ["<15"])})[0] == [None]
    with pytest.warns(RiskScoreWarning, match="each is read as the number"):
        fit_risk_score(table.X, table.adverse)


@pytest.mark.parametrize(
    ("values", "codes"),
    [
        ([0, 1, 8, 9, 99], [8, 9, 99]),
        ([1, 2, 7, 9], [7, 9]),
        ([*range(18, 80), -9, -9, -8], [-9, -8]),
        ([*range(400, 900, 7), 9999], [9999]),
        ([*range(18, 100)], None),
        ([*range(10)], None),
        ([-2, -1, 0, 1, 2], None),
    ],
)
def test_likely_codes_are_named(values, codes):
    table = tables.table({"x": tables.choose(values).astype(int)}, np.full(3000, 0.3))
    found = re.findall(r"missing=\{'x': (.*)\}", " ".join(table.fit(sparsity=1).warnings))
    assert found == ([str(codes)] if codes else [])


def test_codes_hold_in_their_own_column_alone():
    table = tables.refusals()
    card = table.fit(
        table.X.assign(month=np.arange(4000) % 12 + 1), missing={"Disabled": [8, 9, 99]}
    )
    assert [(c.missing_codes, c.had_missing) for c in card.schema] == [
        (("8", "9", "99"), True),
        ((), False),
    ]
    with pytest.raises(RiskScoreError, match="Did you mean 'disabled'"):
        table.fit(missing={"disabeld": 9})


@pytest.mark.parametrize(
    ("value", "warns"), [(-999, True), (9999, True), (999, True), (880, False)]
)
def test_a_number_far_outside_the_fitted_range_is_pointed_out(value, warns, recwarn):
    card_of(
        {AtLeast("credit", 650): 1}, [ColumnSchema("credit", "number", low=450, high=850)]
    ).total({"credit": value})
    assert any(f"'credit' has {value}" in str(w.message) for w in recwarn) == warns


def test_columns_that_give_no_line_are_named():
    names = tables.choose([a + b + c for a in "abcdefg" for b in "aeiou" for c in "klmnopq"])
    table = tables.table({"town": names, "once": np.arange(3000) == 7}, np.full(3000, 0.3))
    (text,) = [text for text in table.fit().warnings if "add little" in text]
    assert "'town' (most of its categories are too rare" in text
    assert "'once' (too few records" in text


def test_a_new_code_is_not_taken_for_one_with_fewer_zeros(database):
    card = card_of({IsLevel("icd9", "042"): 1}, [ColumnSchema("icd9", "text", ("042", "250"))])
    codes = ["042", "0042", "250"]
    assert (
        card.total({"icd9": codes}).tolist()
        == database(card, {"icd9": ("TEXT", codes)})[0]
        == [1, 0, 0]
    )


def test_commas_within_names_make_no_list():
    places = tables.choose(
        [f"{town}, {state}" for town in ("Salem", "Troy", "York") for state in ("NY", "OH", "PA")]
    )
    assert tables.table({"place": places}, np.full(3000, 0.3)).fit().schema[0].kind == "text"


def test_a_level_that_is_a_comparison_prints_as_one():
    card = card_of({IsLevel("size", ">50"): 1}, [ColumnSchema("size", "text", ("<=50", ">50"))])
    assert "size > 50" in str(card)
    assert list(card.points.index) == ["size = >50"]


@pytest.mark.parametrize(
    ("cells", "kind", "warning"),
    [
        (["<3", *map(str, range(3, 12))], "number", None),
        (["1", "2", "3", "4+"], "text", None),
        (["1", "2", "1,2", "2,3", "3", "1,2,3", "3,1,2"], "list", None),
        ([f"{month:02}" for month in range(1, 13)], "text", "remove the leading zeros"),
    ],
)
def test_digits_among_text_are_read_by_what_surrounds_them(cells, kind, warning):
    card = tables.table({"x": tables.choose(cells)}, np.full(3000, 0.3)).fit()
    about_reading = [text for text in card.warnings if "was read as" in text]
    assert card.schema[0].kind == kind
    assert [warning in text for text in about_reading] == [True] * bool(warning)
