import math
import re
from dataclasses import replace

import pytest
from markdown_it import MarkdownIt

from riskscore.card.decision import RiskRange
from riskscore.card.render.formatting import percent
from riskscore.data.lines import Below, Flag, PerUnit
from tests.card import examples
from tests.card.examples import CERTIFICATE, STUDY, card_of, short_card
from tests.card.generated import SEEDS, as_printed, awkward_card, generate, is_blank, shows

PERCENT = r"[<>]?\d+\.\d%"


def flowing(model):
    return " ".join(str(model).split())


def read_lines(text):
    """Return (words, points, per unit) for each box on a printed card."""
    form = re.sub(r"(?m)^ *-+$", "", text[: text.index("TOTAL")])
    boxes = [" ".join(box.split()) for box in re.split(r"(?m)^  \[[ _]+\]", form)[1:]]
    found = [re.fullmatch(r"(.*) ([+-][\d.e+-]+)( per unit)?", box).groups() for box in boxes]
    return [(words, float(points), bool(per_unit)) for words, points, per_unit in found]


def count_line(words, per_unit, person, text):
    """Do for one line what a caseworker would, with nothing but the print."""
    name = max((name for name in person if f"{words} ".startswith(f"{name} ")), key=len)
    value, rule = person[name], words.removeprefix(name).strip()
    if per_unit and is_blank(value):
        return float(re.search(rf"(?:count|;) {re.escape(name)} as (\d+(\.\d+)?)", text)[1])
    if per_unit:
        return value
    if rule == "is missing" or is_blank(value):
        return rule == "is missing" and is_blank(value)
    sign, _, operand = rule.partition(" ")
    return {
        "": lambda: value == 1,
        "=": lambda: as_printed(value).strip().lower() == operand.lower(),
        "<": lambda: value < float(operand),
        ">=": lambda: value >= float(operand),
    }[sign]()


@pytest.mark.filterwarnings("ignore::riskscore.RiskScoreWarning")
@pytest.mark.parametrize("seed", SEEDS)
def test_the_print_added_up_by_hand_gives_the_same_total_and_risk(seed):
    model, rows = generate(seed)
    text, prose = str(model), flowing(model)
    table = text[text.index("TOTAL") : text.index("Missing values")]
    risk_at = {float(total): risk for total, risk in re.findall(rf"(\S+) +({PERCENT})", table)}
    scale, sign, shift = re.search(r"exp\(-\((?:(\S+) \* )?total (.) (\S+)\)\)\)", prose).groups()
    lines = read_lines(text)
    people = rows.rename(columns=as_printed).to_dict("records")
    for person, total, risk in zip(
        people, model.total(rows), model.predict_risk(rows), strict=True
    ):
        added = sum(p * count_line(words, unit, person, prose) for words, p, unit in lines)
        assert added == pytest.approx(total, abs=2e-5)
        if added in risk_at or "if it is not listed" not in prose:
            assert shows(risk_at[added], risk)
        log_odds = float(scale or 1) * added + float(sign + shift)
        assert 1 / (1 + math.exp(-log_odds)) == pytest.approx(risk, abs=1e-5)


@pytest.mark.parametrize(
    "model", [examples.full_card(), examples.empty_card(), examples.risk_score()]
)
def test_the_print_fits_80_columns(model):
    assert max(map(len, str(model).splitlines())) <= 80


def test_long_names_wrap_and_keep_their_points():
    card = examples.long_card()
    assert max(map(len, str(card).splitlines())) <= 80
    assert {words: points for words, points, _ in read_lines(str(card))} == card.points.to_dict()


def test_lines_are_grouped_by_variable_with_the_widest_first():
    words = [words for words, _, _ in read_lines(str(short_card()))]
    assert words[:4] == ["age >= 50", "age >= 65", "age is missing", "smoker"]


def test_a_bare_name_is_explained_unless_it_is_reworded():
    assert "if its answer is yes" in str(short_card())
    assert "answer is yes" not in str(short_card().reworded(line_text={"smoker": "Smokes"}))


def test_a_cut_off_is_printed_exactly():
    assert "dose < 0.30000000000000004" in str(card_of({Below("dose", 0.1 + 0.2): 1}))


def test_certainty_is_never_printed():
    shares = [0, 0.0004, 0.001, 0.999, 0.9996, 1]
    assert list(map(percent, shares)) == ["<0.1%", "<0.1%", "0.1%", "99.9%", ">99.9%", ">99.9%"]
    card = card_of({Flag("smoker"): 5}, scale=40, intercept=-100)
    assert re.search(r" 0 +<0\.1%\n +5 +>99\.9%", str(card))


def test_a_table_too_long_for_a_page_is_thinned_and_says_so():
    schema = (replace(examples.SCHEMA[0], high=2000.0),)
    card = card_of({PerUnit("age", 44): 1}, schema, scale=0.005)
    assert len(card.risk_table()) == 1976
    assert len(str(card).splitlines()) < 60
    assert "use the formula if it is not listed" in flowing(card)


def test_an_empty_card_says_why():
    for text in (flowing(examples.empty_card()), examples.empty_card().to_markdown()):
        assert "No line beats a constant at Γ = 2. Everyone has a total of 0" in text
        assert "risk of 19.8%" in text


@pytest.mark.parametrize(
    ("certificate", "study", "phrase"),
    [
        ({}, {}, "1,629 records, 1,201 of them untreated. Effective sample size 1,130."),
        ({}, {}, "ranges from 23.0% to 95.0%"),
        ({}, {}, "scales from 0.05 to 2"),
        ({"gamma": 3.5}, {}, "Γ = 3.5."),
        ({"lower_bound": 0.40916}, {}, "more than 0.0033 (the gap)"),  # 0.00321, rounded up
        ({"lower_bound": -math.inf}, {}, "not known"),
        ({"status": "time_limit"}, {}, "before the time limit, but not proven best"),
        ({"clusters": 2000}, {}, "2,000 clusters"),
        ({"coefficient_bound": 8.0}, {}, "on standardised features are at most 8 in size"),
        ({"coefficient_bound": 12999.0}, {}, "at most 12900 in size"),
        ({}, {"base_rate": 0.12}, "base rate was given as 12.0%"),
        ({}, {"untreated": 1629}, "Γ = 2, which has no effect"),
    ],
)
def test_the_footer_states_the_data_and_the_certificate(certificate, study, phrase):
    card = short_card(
        certificate=replace(CERTIFICATE, **certificate), study=replace(STUDY, **study)
    )
    assert phrase in flowing(card)


def test_control_characters_do_not_reach_the_terminal():
    card = awkward_card()
    for text in (str(card), repr(card), card.to_markdown()):
        assert text.replace("\n", "").isprintable()
    assert r"\x1b[31mred" in str(card)


def test_markdown_keeps_awkward_text_as_text():
    card = awkward_card()
    tokens = MarkdownIt("commonmark").enable(["table", "strikethrough"]).parse(card.to_markdown())
    cells = [token.children for token in tokens if token.type == "inline"]
    plain = [
        "".join(c.content for c in cell) for cell in cells if {c.type for c in cell} == {"text"}
    ]
    assert plain[0] == as_printed(card.wording.title)
    for line in card.points.index:
        assert as_printed(card.wording.lines.get(line, line)) in plain


def test_markdown_has_the_points_and_the_table():
    markdown = examples.full_card().to_markdown()
    assert "| ☐ | age >= 65 | +3 |" in markdown
    assert "| 2 | 21.4% | 15.0% to 31.0% |" in markdown
    assert "| 3 | 29.9% | no records |" in markdown


@pytest.mark.parametrize(("share", "words"), [(0.0, "none had it"), (1.0, "all had it")])
def test_records_that_all_ended_alike_do_not_print_as_certainty(share, words):
    assert words in str(short_card(risk_ranges=(RiskRange(0, share, share),)))
