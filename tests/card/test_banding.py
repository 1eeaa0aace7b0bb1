"""Banded cards, added up from their print alone as a caseworker would."""

import math
import re
from dataclasses import replace

import numpy as np
import pytest

from riskscore import RiskScoreError, load
from riskscore.card.decision import TotalCount
from riskscore.data.columns.schema import ColumnSchema
from riskscore.data.lines import AtLeast, number_text
from tests.card import examples
from tests.card.generated import as_printed, by_hand, generate, is_blank, shows

pytestmark = pytest.mark.filterwarnings("ignore::riskscore.RiskScoreWarning")
SEEDS = range(0, 60, 3)
BANDS = {"routine": 0, "it's urgent": 0.3}
NUMBER = r"(-?[\d.]+(?:e-?\d+)?)"


def table_rows(markdown, heading):
    (table,) = [part for part in markdown.split("\n\n") if re.match(rf"\|.*{heading} \|", part)]
    rows = [re.split(r"(?<= )\| ", line[2:-1]) for line in table.splitlines()[2:]]
    return [[re.sub(r"\\(.)", r"\1", cell[:-1]) for cell in row] for row in rows]


def printed_options(markdown):
    """Return each variable's options with their points."""
    variables = {}
    for box, text, points in table_rows(markdown, "Points"):
        if "__" in points:  # A blank for the total, the band or the decision.
            break
        if box:
            variables[next(reversed(variables))][text] = int(points)
        else:
            variables[text[2:-2]] = {}
    return variables


def applies(option, value, kind):
    if is_blank(value):
        return option == "missing" or option.endswith(" (or missing)")
    option = option.removesuffix(" (or missing)")
    if option in ("missing", "any value"):
        return option == "any value"
    if kind == "flag":
        return option == ("yes" if value else "no")
    if kind == "text":
        return option.lower() == as_printed(value.strip(" ")).lower()
    rules = {
        f"under {NUMBER}": lambda high: value < high,
        f"{NUMBER} or over": lambda low: value >= low,
        f"{NUMBER} to under {NUMBER}": lambda low, high: low <= value < high,
        f"{NUMBER} to {NUMBER}": lambda low, high: low <= math.floor(value) <= high,
        NUMBER: lambda only: math.floor(value) == only,
    }
    (holds,) = [
        r(*map(float, m.groups())) for p, r in rules.items() if (m := re.fullmatch(p, option))
    ]
    return holds


def ticks(card, row):
    """Return the one option, and its points, that a person ticks for each variable."""
    columns, ticked = {as_printed(column.name): column for column in card.schema}, []
    for name, options in printed_options(card.to_markdown()).items():
        value, kind = row[columns[name].name], columns[name].kind
        chosen = [option for option in options if applies(option, value, kind)]
        (option,) = chosen or [option for option in options if "any other" in option]
        ticked.append((list(options).index(option), options[option]))
    return ticked


def added_up(card, rows):
    return [sum(points for _, points in ticks(card, row)) for row in rows.to_dict("records")]


@pytest.mark.parametrize("seed", SEEDS)
def test_the_print_alone_gives_the_totals_and_the_same_risks(seed, tmp_path):
    plain, rows = generate(seed)
    card = plain.banded(BANDS)
    totals, risks = added_up(card, rows), by_hand(plain, rows)[1]
    table = {int(total): row for total, *row in table_rows(card.to_markdown(), "Band")}

    assert card.total(rows).tolist() == totals
    assert card.predict_risk(rows) == pytest.approx(risks, rel=1e-12)
    assert all(min(own.values()) == 0 for own in printed_options(card.to_markdown()).values())
    for total, risk, band in zip(totals, risks, card.risk_band(rows), strict=True):
        assert shows(table[total][0], risk)
        assert table[total][1] == band == ("it's urgent" if risk >= 0.3 else "routine")
    card.save(tmp_path / "card.json")
    assert load(tmp_path / "card.json") == card == card.banded()


def test_the_sql_agrees_with_the_print(database):
    for plain, rows in map(generate, SEEDS[:8]):
        card, types = plain.banded(BANDS), {"number": "DOUBLE PRECISION", "flag": "NUMERIC"}
        cells = rows.astype(object).where(rows.notna(), None)
        columns = {c.name: (types.get(c.kind, "TEXT"), cells[c.name]) for c in card.schema}
        totals, risks, bands = database(card, columns)
        assert totals == added_up(card, rows)
        assert risks == pytest.approx(by_hand(plain, rows)[1], rel=1e-12)
        assert bands == list(card.risk_band(rows))


def test_the_web_page_agrees_with_the_print(browser):
    tick = """places => {
      document.querySelectorAll(".rs-section").forEach(
        (section, i) => section.querySelectorAll("input")[places[i]].click());
      return [".rs-total", ".rs-risk"].map((name) => document.querySelector(name).textContent);
    }"""
    page = browser.new_page()
    for plain, rows in map(generate, SEEDS[:6]):
        card, rows = plain.banded(), rows[:6]
        page.set_content(card.to_html())
        assert page.locator(".rs-problem").inner_text() == ""
        for row, risk in zip(rows.to_dict("records"), by_hand(plain, rows)[1], strict=True):
            places, points = zip(*ticks(card, row), strict=True)
            total, shown = page.evaluate(tick, list(places))
            assert int(total) == sum(points)
            assert shows(shown, risk)
    page.close()


def test_whole_numbers_print_as_clinicians_write_them():
    points = {AtLeast("age", 50): 5, AtLeast("age", 60): 4, AtLeast("age", 61): -1}
    card = examples.card_of(points).banded()
    assert printed_options(card.to_markdown()) == {
        "age": {"under 50 (or missing)": 0, "50 to 59": 5, "60": 9, "61 or over": 8}
    }
    people = examples.PEOPLE.assign(age=[49.9, 59.9, 60.5, 61])
    assert added_up(card, people) == card.total(people).tolist() == [0, 5, 9, 8]


def test_thin_ends_are_pooled_and_small_counts_are_not_shown():
    schema = [ColumnSchema("visits", "number", (), False, 0, 9, True)]
    records = np.array([4, 30, 200, 7, 90, 15, 6, 3])
    counts = [TotalCount(t, n, n / 355, n / 355, n / 999) for t, n in enumerate(records.tolist())]
    card = examples.card_of({AtLeast("visits", n): 1 for n in range(1, 8)}, schema)
    rows = table_rows(replace(card, counts=tuple(counts)).banded({}).to_markdown(), "Records")
    assert [row[0] for row in rows] == ["1 or less", *map(number_text, (2, 3, 4)), "5 or more"]
    assert [row[-1] for row in rows] == ["34", "200", "<11", "90", "–"]  # Or the 7 is known.


@pytest.mark.parametrize("bands", [[0, 0.3], {"a": 0.1}, {"a": 0, "b": 30}, {"a": 0, " ": 0.2}])
def test_bands_that_make_no_sense_are_refused(bands):
    with pytest.raises(RiskScoreError, match="band"):
        examples.short_card().banded(bands)


def test_points_per_unit_cannot_be_banded():
    with pytest.raises(RiskScoreError, match="'age' has points per unit"):
        examples.per_unit_card().banded()
