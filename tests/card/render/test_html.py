import io

import pytest
from pypdf import PdfReader

from riskscore.card.render.html import html_fragment
from riskscore.data.lines import PerUnit
from tests.card import examples
from tests.card.examples import short_card
from tests.card.generated import (
    SEEDS,
    as_printed,
    awkward_card,
    by_hand,
    generate,
    is_blank,
    line_value,
    shows,
)

FILL_IN = """entries => {
  for (const label of document.querySelectorAll("label")) {
    const entry = entries[label.querySelector(".rs-text").textContent];
    if (typeof entry === "string") {
      label.control.value = entry;
      label.control.dispatchEvent(new Event("input", { bubbles: true }));
    } else if (label.control.checked !== entry) label.click();
  }
  return [".rs-total", ".rs-risk"].map((name) => document.querySelector(name).textContent);
}"""


@pytest.fixture
def page(browser):
    page = browser.new_page()
    trouble = []
    page.on("pageerror", lambda error: trouble.append(error))
    page.on("request", lambda request: trouble.append(request.url))
    yield page
    page.close()
    assert not trouble


def answer(scope):
    return [scope.locator(name).inner_text() for name in (".rs-total", ".rs-risk")]


def entry(line, value):
    if isinstance(line, PerUnit):
        return "" if is_blank(value) else str(value)
    return bool(line_value(line, value))


def test_the_ticked_page_gives_the_same_totals_and_risks(page):
    for model, rows in map(generate, SEEDS):
        page.set_content(model.to_html())
        people = rows[:8]
        for row, total, risk in zip(
            people.to_dict("records"), *by_hand(model, people), strict=True
        ):
            entries = {as_printed(line.text): entry(line, row[line.column]) for line in model.lines}
            shown_total, shown_risk = page.evaluate(FILL_IN, entries)
            assert float(shown_total) == pytest.approx(total, abs=6e-5)
            assert shows(shown_risk, risk)


def test_the_keyboard_alone_fills_in_and_clears_the_card(page):
    page.set_content(short_card().to_html())
    for key in ("Tab", "Space", "Tab", "Space"):
        page.keyboard.press(key)
    assert answer(page) == ["5", "51.2%"]
    assert page.locator("[aria-current]").inner_text().split() == ["5", "51.2%"]
    for key in ["Tab"] * 6 + ["Enter"]:
        page.keyboard.press(key)
    page.locator("[aria-current][data-total='0']").wait_for()
    assert answer(page) == ["0", "10.0%"]


@pytest.mark.parametrize(
    ("ticked", "problem"),
    [
        (["age >= 65"], "If “age >= 65” applies, so does “age >= 50”."),
        (["Shelter", "Owned"], "“housing = Shelter” and “housing = Owned” cannot both apply."),
    ],
)
def test_impossible_ticks_are_explained_and_get_no_risk(page, ticked, problem):
    page.set_content(short_card().to_html())
    for words in ticked:
        page.get_by_role("checkbox", name=words).check()
    assert page.locator(".rs-problem").inner_text() == problem
    assert answer(page) == ["–", "–"]


def test_cards_on_one_page_do_not_clash(page):
    page.set_content(
        short_card()._repr_html_() * 2 + str(html_fragment(examples.empty_card().layout()))
    )
    first, second, empty = page.locator(".riskscore-card").all()
    second.get_by_text("smoker").click()
    assert (answer(first)[0], answer(second)[0]) == ("0", "1")
    assert "No line beats a constant" in empty.inner_text()


def test_awkward_text_stays_text(page):
    card = awkward_card()
    page.set_content(f"{html_fragment(card.layout())}")  # Without the whole page's security policy.
    assert page.evaluate("window.broken") is None
    assert page.locator(".rs-title").text_content() == as_printed(card.wording.title)
    words = [as_printed(card.wording.lines.get(line, line)) for line in card.points.index]
    assert page.locator(".rs-text").all_text_contents() == words
    page.set_content(card.to_html())
    assert page.title() == as_printed(card.wording.title)


def test_an_untouched_long_card_prints_as_one_blank_form(page):
    page.set_content(examples.long_card().to_html())
    (sheet,) = PdfReader(io.BytesIO(page.pdf(format="Letter"))).pages
    assert "Clear" not in sheet.extract_text()
    assert sheet.extract_text().count("10.0%") == 2  # In the table, and not in the risk box.
