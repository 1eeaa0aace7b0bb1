import pytest

from riskscore import RiskScoreError, load
from riskscore.card.export import SUFFIXES, export
from tests.card import examples


@pytest.mark.parametrize("model", [examples.full_card(), examples.risk_score()])
def test_the_suffix_picks_the_format(tmp_path, model):
    for suffix in SUFFIXES:
        export(model, tmp_path / f"card{suffix.upper()}", table="clients", paper="Letter")
    texts = {
        "TXT": str(model),
        "MD": model.to_markdown(),
        "HTML": model.to_html(),
        "SQL": model.to_sql("clients"),
    }
    for suffix, text in texts.items():
        assert (tmp_path / f"card.{suffix}").read_text("utf-8").strip() == text.strip()
    assert b"/MediaBox [ 0 0 612 792 ]" in (tmp_path / "card.PDF").read_bytes()
    assert load(tmp_path / "card.JSON") == model


def test_an_unknown_suffix_lists_the_known_ones(tmp_path):
    with pytest.raises(RiskScoreError, match=r"card\.docx.*\.txt, \.md"):
        export(examples.short_card(), tmp_path / "card.docx")
    assert not list(tmp_path.iterdir())
