"""What `develop` writes can be published and read: no small counts, and nothing cut off."""

import base64
import json
import re
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from pypdf import PdfReader
from scipy.special import expit

from riskscore import RiskScoreError, RiskScoreWarning, develop, fit_scorecard
from riskscore.coefficients import Require, Sign
from tests.evaluation.people import people

pytestmark = pytest.mark.filterwarnings("ignore::riskscore.RiskScoreWarning")
FIT = {"solver": "search", "sparsity": 5, "objective": "regret", "propensity": "logistic"}
QUICK = {"folds": 2, "refits": 2, "resamples": 50, **FIT}
STUDY = people(1500, messy=True)
X = STUDY.X.assign(ward=["Zanzibar", *STUDY.X["ward"][1:]], old=STUDY.X["frail"] * 3)
X.iloc[1, 0] = 7.77
RULES = [Require("ward"), Sign("age", 1)]


@pytest.fixture(scope="module")
def made():
    return develop(X, *STUDY.data[1:], group="ward", current="old", constraints=RULES, **QUICK)


def texts(folder):
    pages = PdfReader(folder / "card.pdf").pages
    found = {"card.pdf": " ".join(page.extract_text() for page in pages)}
    return found | {p.name: p.read_text("utf-8") for p in folder.iterdir() if p.suffix != ".pdf"}


def test_every_file_has_the_fingerprint_and_none_a_rare_value(made, tmp_path):
    made.save(tmp_path)
    files = texts(tmp_path)
    assert len(files) == 5
    for text in files.values():
        assert made.card.fingerprint in text
        assert "Zanzibar" not in text
    assert next(column.high for column in made.card.schema if column.name == "age") == 8
    assert json.loads(files["card.json"])["fingerprint"] == made.card.fingerprint


def test_scoring_stays_exact(made):
    given = {"covariates": X, "constraints": RULES, **FIT}
    plain = fit_scorecard(X.drop(columns="old"), *STUDY.data[1:], **given)
    assert made.card.predict_risk(X) == pytest.approx(plain.predict_risk(X), rel=1e-12)


def test_no_saved_count_is_small(made):
    y = STUDY.y.to_numpy()
    for card in (made.card, *made.card.alternatives):
        totals = card.total(X)
        assert min(count.records for count in card.counts) >= 11
        starts = [count.total for count in card.counts if count.weight]
        pool = np.digitize(totals, starts[1:])
        assert pd.crosstab(pool[STUDY.untreated], y[STUDY.untreated]).to_numpy().min() >= 11
    assert made.card.referral.total == np.sort(made.card.total(X))[-300]


def test_a_small_group_is_hidden_with_one_that_would_give_it_away(made):
    page = made.validation.to_html()
    table = page[page.index("<h3>By the card") : page.index("<h3>By the score in use")]
    observed = dict(re.findall(r'"row">(.*?)<.*?"Observed">(.*?)<', table))
    assert [name for name, cell in observed.items() if cell == "–"] == [
        "(missing)",
        "(rare values)",
    ]


def test_a_rare_level_that_scoring_needs_draws_a_warning(made):
    rng = np.random.default_rng(0)
    stage = rng.choice(["I", "II", "III"], 900)
    y, stage[:2] = rng.random(900) < expit(2 * (stage == "III") - 1), "IV"
    table = pd.DataFrame({"stage": pd.Categorical(stage, ["I", "II", "III", "IV"], ordered=True)})
    with pytest.warns(RiskScoreWarning, match="To score exactly, the card names values of 'stage'"):
        card = develop(table, y, **QUICK).card
    assert card.total(table)[0] == card.total(table).max()
    assert not any("To score exactly" in text for text in made.card.warnings)


@pytest.mark.parametrize("failure", [KeyboardInterrupt, OSError])
def test_an_interrupted_save_leaves_the_folder_as_it_was(made, tmp_path, monkeypatch, failure):
    for name in ("card.json", "card.sql", "report.html"):
        (tmp_path / name).write_text("old")
    move, failed = Path.replace, []

    def failing(draft, target):
        if Path(target) == tmp_path / "card.sql" and not failed:
            failed.append(target)
            raise failure
        return move(draft, target)

    monkeypatch.setattr(Path, "replace", failing)
    with pytest.raises((KeyboardInterrupt, RiskScoreError)):
        made.save(tmp_path)
    assert [path.read_text() for path in tmp_path.iterdir()] == ["old"] * 3


def test_the_report_names_what_an_approval_needs(made):
    page = made.validation.to_html()
    first = page[: page.index("</dl>")]
    for words in ("died = 1", "The column housed", "Require(", "Sign(", "The top 20%", "Riley"):
        assert words in first
    for heading in ("Flow of records", "Characteristics", "A yardstick for Γ", "TRIPOD+AI"):
        assert page.index("Appendix") < page.index(heading)


# The widths of A4 and Letter within the page's margins, and that of a phone.
@pytest.mark.parametrize(("media", "width"), [("print", 688), ("print", 710), ("screen", 390)])
def test_no_table_is_cut_off_and_all_text_can_be_read(made, browser, media, width):
    page = browser.new_page(viewport={"width": width, "height": 800})
    page.emulate_media(media=media)
    page.set_content(made.validation.to_html())
    cells = page.eval_on_selector_all(
        "th, td",
        """cells => cells.map((cell) => [cell.getBoundingClientRect().right,
          cell.scrollWidth - cell.clientWidth, parseFloat(getComputedStyle(cell).fontSize)])""",
    )
    plots = page.eval_on_selector_all(
        "img", "all => all.map((i) => [i.src, i.width / i.naturalWidth])"
    )
    assert page.evaluate("document.documentElement.scrollWidth") <= width
    page.close()

    right, overflow, size = np.transpose(cells)
    assert (right.max() <= width, overflow.max() <= 1, size.min() >= 10) == (True, True, True)
    assert len(plots) == 7
    for source, scale in plots:
        drawing = base64.b64decode(source.split(",")[1]).decode()
        points = min(map(float, re.findall(r"font(?:-size)?: ([\d.]+)px", drawing)))
        assert points * 4 / 3 * scale >= 9.5
