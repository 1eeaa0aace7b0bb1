"""The card as a form that a ward can use."""

import json
import re
import sqlite3
from contextlib import closing
from dataclasses import asdict, replace

import numpy as np
import pandas as pd
import pytest
from pypdf import PdfReader

from riskscore import RiskScoreError, RiskScoreWarning, fit_scorecard, read_table, score_file
from riskscore.card.decision import Referral, TotalCount
from riskscore.card.phrases import shipped
from riskscore.data.columns.schema import ColumnSchema
from riskscore.data.lines import AtLeast, Flag, IsAnyOf, PerUnit
from tests.card import examples

SCHEMA = [
    ColumnSchema("nodes", "number", (), False, 0, 9, True),
    ColumnSchema("sex", "flag", (), True),
    ColumnSchema("job", "text", ("clerk, senior", "cook", "none"), True),
]
POINTS = {AtLeast("nodes", 1): 2, Flag("sex"): 1, IsAnyOf("job", ("clerk, senior", "cook")): 1}
COUNTS = tuple(TotalCount(total, 100, 0.2, 0.2, 0.05) for total in range(5))
PLAIN = examples.card_of(POINTS, SCHEMA, counts=COUNTS, referral=Referral(0.3))
CARD = PLAIN.banded({"routine": 0, "urgent": 0.1})
PEOPLE = pd.DataFrame({"nodes": [3, None, 0], "sex": [1, 1, None], "job": ["cook", "cook", None]})


def options(card):
    return [[item.text for item in section.items] for section in card.layout().sections]


def test_the_front_is_for_the_caseworker_and_the_back_for_the_solver(tmp_path):
    CARD.reworded(population_text="adults at intake").to_pdf(tmp_path / "card.pdf")
    front, back = (page.extract_text() for page in PdfReader(tmp_path / "card.pdf").pages)
    for words in ("adults at intake", "Person", "Date", "Assessor", "Total", "Band", "Decision"):
        assert words in front
    assert ("Certificate" in front, "Certificate" in back) == (False, True)
    decisions = [row[3] for row in CARD.layout().table_rows]
    assert decisions == [*["do not refer"] * 3, "on the cut-off", "refer"]


def test_options_read_plainly_and_a_value_that_was_never_missing_is_needed():
    assert options(CARD) == [
        ["0", "1 or over"],
        ["coded 0 (or missing)", "coded 1"],
        ["“clerk, senior” or cook", "none or any other (or missing)"],
    ]
    assert "The card needs a value for nodes." in CARD.to_markdown()
    assert "that target <= 5," in str(
        replace(CARD, study=replace(CARD.study, outcome="target", adverse="<= 5"))
    )
    assert options(CARD.reworded(line_text={"sex = no": "male", "sex = yes": "female"}))[1] == [
        "male (or missing)",
        "female",
    ]


def test_words_that_banding_loses_draw_a_warning():
    card = examples.card_of({AtLeast("age", 50): 1, AtLeast("age", 65): 2})
    with pytest.warns(RiskScoreWarning, match="words for 'age >= 50' are not used"):
        card.reworded(line_text={"age >= 50": "Fifty or over"}).banded()


def test_default_bands_keep_their_plain_meaning():
    table = replace(PLAIN, evidence_for=None, intercept=-0.1, scale=0.7).banded().risk_table()
    assert table["band"].tolist() == ["moderate", "high", "high", "high", "high"]


@pytest.mark.filterwarnings("ignore:Some rows were left unscored")
def test_strict_scoring_leaves_a_row_without_a_needed_value_unscored(tmp_path):
    PEOPLE.to_csv(tmp_path / "in.csv", index=False)
    score_file(CARD, tmp_path / "in.csv", tmp_path / "out.csv", strict=True, capacity=2)
    scored = pd.read_csv(tmp_path / "out.csv")
    assert scored[["total", "refer"]].fillna(-1).to_numpy().tolist() == [[4, 1], [-1, -1], [0, 1]]
    assert CARD.predict_risk(PEOPLE, strict=True) == pytest.approx(scored["risk"], nan_ok=True)


def test_strict_sql_does_the_same():
    with closing(sqlite3.connect(":memory:")) as connection:
        PEOPLE.to_sql("people", connection)
        scored = pd.read_sql(CARD.to_sql("people", strict=True), connection)
    assert scored["total"].fillna(-1).tolist() == [4, -1, 0]
    assert scored[["risk", "band"]].isna().sum().tolist() == [1, 1]


def test_every_fixed_word_can_be_replaced():
    card = examples.ruled_card()
    blanks = {
        key: " ".join(["§", *re.findall(r"{\w+}", text)]) for key, text in shipped("en").items()
    }
    own = json.dumps([asdict(card.study), [asdict(c) for c in card.schema], asdict(card.referral)])
    own += f"{card.wording.population} {card.risk_bands} {card.fingerprint}"
    words = set(re.findall(r"[A-Za-z]{3,}", str(card.reworded(language=blanks))))
    assert {word for word in words if word not in own} == set()

    assert shipped("es").keys() == shipped("en").keys()
    assert "automática" in str(card.reworded(language="es"))
    with pytest.raises(RiskScoreError, match=r"no phrase 'refr'\. Did you mean 'refer'"):
        card.reworded(language={"refr": "x"})


def test_a_statistics_files_variable_labels_are_used(tmp_path):
    rng = np.random.default_rng(0)
    table = pd.DataFrame({"v1": rng.integers(2, size=400)})
    table["v2"] = (rng.random(400) < 0.2 + 0.5 * table["v1"]).astype(int)
    table.to_stata(tmp_path / "t.dta", write_index=False, variable_labels={"v1": "Sleeps rough"})
    table = read_table(tmp_path / "t.dta")
    assert "Sleeps rough" in str(fit_scorecard(table[["v1"]], table["v2"], solver="search"))


def test_the_fingerprint_follows_the_scoring_and_not_the_words():
    changed = [CARD, replace(CARD, intercept=0), replace(CARD, referral=Referral(0.7)), PLAIN]
    assert len({card.fingerprint for card in changed}) == 4
    assert CARD.reworded(title="Other", language="es").fingerprint == CARD.fingerprint


@pytest.fixture
def page(browser):
    page = browser.new_page(viewport={"width": 390, "height": 500})
    yield page
    page.close()


def answers(page):
    return page.locator(".rs-box").all_inner_texts()


def test_the_page_answers_only_when_it_is_complete_and_forgets_on_leaving(page, tmp_path):
    for name in ("card.html", "next.html"):
        (tmp_path / name).write_text(CARD.to_html(), encoding="utf-8")
    page.goto((tmp_path / "card.html").as_uri())
    assert page.locator(".rs-problem").inner_text() == ""
    for words in ("1 or over", "coded 1", "cook"):
        assert answers(page) == ["–"] * 4
        page.get_by_role("radio", name=words).check()
    assert answers(page) == ["4", f"{CARD.predict_risk(PEOPLE[:1])[0]:.1%}", "urgent", "refer"]

    page.goto((tmp_path / "next.html").as_uri())
    page.go_back()
    assert (page.locator(":checked").count(), answers(page)) == (0, ["–"] * 4)


def test_the_page_takes_a_missing_code_as_missing(page):
    schema = [ColumnSchema("age", "number", (), True, 18, 90, True, ("-999",))]
    card = examples.card_of({PerUnit("age", 44): 1}, schema, scale=0.05)
    page.set_content(card.to_html())
    page.get_by_role("spinbutton").fill("-999")
    assert float(answers(page)[0]) == card.total({"age": -999})[0] == 44


def test_the_bar_never_hides_the_focused_line(page):
    page.set_content(examples.long_card().to_html())
    for _ in range(15):
        page.keyboard.press("Tab")
        line, bar = (page.locator(name).bounding_box() for name in (":focus", ".rs-result"))
        assert line["y"] + line["height"] <= bar["y"]
