import pytest
from pypdf import PdfReader

from riskscore import RiskScoreError, RiskScoreWarning
from tests.card import examples
from tests.card.generated import AWKWARD, as_printed, awkward_card

pytestmark = pytest.mark.filterwarnings("error::riskscore.RiskScoreWarning")


@pytest.fixture
def printed(tmp_path):
    def write_and_read(model, paper="A4"):
        model.to_pdf(tmp_path / "card.pdf", paper=paper)
        pages = PdfReader(tmp_path / "card.pdf").pages
        return pages, " ".join(" ".join(page.extract_text() for page in pages).split())

    return write_and_read


@pytest.mark.parametrize(("paper", "size"), [("A4", (595, 842)), ("Letter", (612, 792))])
def test_a_long_card_in_three_scripts_is_whole_on_one_page(printed, paper, size):
    card = examples.long_card()
    (page,), text = printed(card, paper)
    assert (round(page.mediabox.width), round(page.mediabox.height)) == size
    for line, points in card.points.items():
        assert f"{line} {points:+d}" in text
    for total, risk in card.risk_table()[["total", "risk"]].itertuples(index=False):
        assert f" {total} {risk:.1%}" in text
    assert "Γ = 2" in text


@pytest.mark.parametrize(
    ("model", "phrase"),
    [
        (examples.empty_card(), "No line beats a constant"),
        (examples.per_unit_card(), "dose -3 per unit"),
        (examples.risk_score(), "count age as 44"),
    ],
)
def test_other_kinds_of_model(printed, model, phrase):
    pages, text = printed(model)
    assert len(pages) == 1
    assert phrase in text


def test_awkward_text_stays_text(printed):
    with pytest.warns(RiskScoreWarning, match="too long for one page"):
        _, text = printed(awkward_card())
    assert all(f"{as_printed(words)} +1" in text for words in AWKWARD)


def test_characters_that_cannot_be_set_are_spelled_out_with_a_warning(printed):
    card = examples.short_card().reworded(line_text={"smoker": "吸烟 א 😀"})
    with pytest.warns(RiskScoreWarning, match="'吸', '烟', 'א'"):
        _, text = printed(card)
    assert "[U+5438][U+70DF] [U+05D0] [U+1F600]" in text


def test_a_card_too_long_for_a_page_runs_on_with_a_warning(printed):
    card = examples.long_card(75)
    with pytest.warns(RiskScoreWarning, match="too long for one page"):
        pages, text = printed(card)
    assert len(pages) == 2
    assert all(line in text for line in card.points.index)


def test_an_unknown_paper_is_named(printed):
    with pytest.raises(RiskScoreError, match="'A3'"):
        printed(examples.short_card(), "A3")
