import sqlite3
from contextlib import closing
from pathlib import Path

import pypdf
import pytest

from riskscore import load
from tests.cli.cards import CARD, TOTALS
from tests.io.forms import PEOPLE


@pytest.fixture(autouse=True)
def card(run):
    CARD.save("card.json")


def test_the_terminal_gets_the_card_as_it_prints(run):
    assert run("show", "card.json") == (0, f"{CARD}\n", "")


def test_sql_reads_the_named_table(run):
    assert run("show", "card.json", "--out", "card.sql", "--table", "clients").status == 0
    with closing(sqlite3.connect(":memory:")) as database:
        PEOPLE.to_sql("clients", database)
        assert [row[-2] for row in database.execute(Path("card.sql").read_text("utf-8"))] == TOTALS


def test_pdf_takes_the_paper(run):
    run("show", "card.json", "--out", "card.pdf", "--paper", "letter")
    assert pypdf.PdfReader("card.pdf").pages[0].mediabox.width == 612


def test_alternatives_are_listed_and_can_be_taken(run):
    assert run("show", "card.json", "--alternatives").out.splitlines()[-1].split() == (
        ["1", "0.51000", "+4", "age", ">=", "75"]
    )
    run("show", "card.json", "--alternative", "1", "--out", "second.json")
    assert load("second.json").points.to_dict() == {"age >= 75": 4}


def test_refusals(refused):
    Path("short.json").write_bytes(Path("card.json").read_bytes()[:99])
    assert "short.json" in refused("show", "short.json")
    assert "absent.json" in refused("show", "absent.json")
    assert ".pdf" in refused("show", "card.json", "--out", "card.docx")
    assert "overwrite" in refused("show", "card.json", "--out", "./card.json")
    assert "no alternative 2" in refused("show", "card.json", "--alternative", "2")
    assert "only lists" in refused("show", "card.json", "--alternatives", "--out", "a.txt")
