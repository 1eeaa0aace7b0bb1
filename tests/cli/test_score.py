import csv
import io
from dataclasses import replace
from pathlib import Path

import openpyxl
import pandas as pd
import pytest
from scipy.special import expit

from riskscore import read_table
from riskscore.data.columns.schema import ColumnSchema
from riskscore.data.lines import AtLeast, Flag, IsLevel
from riskscore.io import delimited
from tests.cli.cards import CARD, TOTALS
from tests.io.forms import CLEAN, EUROPEAN, FORMS, PEOPLE, saved

RISKS = expit([0.5 * total - 2 for total in TOTALS])


@pytest.fixture
def score(run):
    def score(content, *flags, card=CARD):
        card.save("card.json")
        Path("new").write_bytes(content.encode() if isinstance(content, str) else content)
        return run("score", "card.json", "new", *flags)

    return score


@pytest.fixture
def tiny_blocks(monkeypatch):
    monkeypatch.setattr(delimited, "BLOCK_CHARACTERS", 60)


def totals(out, delimiter=","):
    return [int(row["total"]) for row in csv.DictReader(io.StringIO(out), delimiter=delimiter)]


def one_line(line, column):
    return replace(CARD, lines=(line,), line_points=(1,), schema=(column,), alternatives=())


@pytest.mark.parametrize("form", FORMS)
def test_every_form_scores_alike(score, form):
    assert score(FORMS[form], "--out", "scored.csv") == (0, "", "")
    scored = read_table("scored.csv")
    assert scored["total"].tolist() == TOTALS
    assert scored["risk"].tolist() == pytest.approx(RISKS, rel=1e-14)
    pd.testing.assert_frame_equal(scored[list(PEOPLE)], PEOPLE)


@pytest.mark.parametrize(
    "name", ["s.tsv", "s.csv.gz", "s.tsv.bz2", "s.csv.xz", "s.xlsx", "s.parquet"]
)
@pytest.mark.parametrize("form", ["decimal commas", "excel", "stata with labels"])
def test_every_output_format(score, form, name):
    assert score(FORMS[form], "--out", name) == (0, "", "")
    expected = PEOPLE.assign(total=TOTALS, risk=RISKS)
    pd.testing.assert_frame_equal(read_table(name), expected)


def test_other_columns_are_kept_exactly_as_written(score):
    rows = [
        'ID; Share ;"AGE";Income;town;note;note',
        '007;1,50;"61";NA;malmö ;=SUM(A1);1e5',
        '"008";0,5; 30;1.000,00;NA;"two\r\nlines; ""quoted""";ten',
    ]
    status, out, err = score("\r\n".join(rows), "--exact-copy")
    added = ["total;risk", f"10;{expit(3.0)}", f"0;{expit(-2.0)}"]
    expected = [
        f"{row};{more.replace('.', ',')}\r\n" for row, more in zip(rows, added, strict=True)
    ]
    assert (status, out, err) == (0, "".join(expected), "")


def test_text_stays_text_in_a_workbook(score):
    frame = PEOPLE.assign(note="=SUM(A1)", id=2**60 + 1)
    score(saved(frame.to_parquet), "--out", "s.xlsx")
    cells = openpyxl.load_workbook("s.xlsx").active["F2:G2"][0]
    assert [(c.value, c.data_type) for c in cells] == [("=SUM(A1)", "s"), (str(2**60 + 1), "s")]


def test_standard_input(run):
    CARD.save("card.json")
    assert totals(run("score", "card.json", "-", stdin=FORMS["gzip"]).out) == TOTALS


def test_a_prefix_leaves_room_for_an_existing_risk(score):
    out = score(CLEAN.replace("arm", "risk"), "--prefix", "new_").out
    assert out.startswith("town,age,income,share,risk,new_total,new_risk\n")


def test_no_rows_give_a_header(score):
    assert score("town,age,income,share\n").out == "town,age,income,share,total,risk\n"


def test_chunks_are_read_alike(score, tiny_blocks):
    # Only the last row shows that 12.000 is twelve thousand.
    content = "town\tage\tincome\tshare\n" + "007\t20\t12.000\t0\n" * 20 + "NA\t20\t1,5\t0\n"
    status, out, err = score(content)
    assert (status, totals(out, "\t"), err) == (0, [-4] * 20 + [0], "")


def test_one_warning_covers_all_chunks(score, tiny_blocks):
    content = "town,age,income,share\nOslo,,1,0\n" + "Malmö,20,1,0\n" * 20 + "Rome,,1,0\n"
    status, out, err = score(content)
    assert (status, totals(out)) == (0, [0] * 22)
    assert err.count("\n") == 1
    assert "'town' has 'Oslo', 'Rome'; 'age' is missing in 2 rows" in err


def test_flags_in_any_spelling(score):
    card = one_line(Flag("ill"), ColumnSchema("ill", "flag", had_missing=True))
    assert totals(score("id,ill\n1,YES\n2,no\n3,True\n4,1\n5,NA\n", card=card).out) == [
        1,
        0,
        1,
        1,
        0,
    ]
    assert totals(score("id;ill\n1;1,0\n2;0,0\n", card=card).out, ";") == [1, 0]
    assert "'ill' has 'maybe'" in score("id,ill\n1,maybe\n", card=card).err


def test_a_code_matches_its_level_as_a_number_too(score):
    card = one_line(IsLevel("ward", "007"), ColumnSchema("ward", "text", ("007", "010")))
    assert totals(score(saved(pd.DataFrame({"ward": [7, 10]}).to_parquet), card=card).out) == [1, 0]


def test_percentages_for_a_card_that_saw_fractions(score):
    card = one_line(AtLeast("share", 0.5), ColumnSchema("share", "number", low=0, high=1))
    content = "id,share\n1,25%\n2,75%\n"
    assert "'25%' on line 2" in score(content, card=card).err
    assert totals(score(content, "--percent", "fraction", card=card).out) == [0, 1]


@pytest.mark.parametrize(
    ("content", "flags", "message"),
    [
        (CLEAN.replace("arm", "Risk"), (), "already has a column 'Risk'"),
        (CLEAN.replace("age", "ages"), (), "no column 'age' in 'new'. Did you mean 'ages'?"),
        (CLEAN.replace("arm", "age"), (), "'age' twice"),
        (EUROPEAN.replace("45", "old"), (), "line 4 of 'new' has 'old'"),
        (CLEAN.replace(",45,", ",inf,"), (), "infinite in row 4"),
        (CLEAN, ("--out", "new"), "overwrite the input"),
        (CLEAN, ("--out", "card.json"), "overwrite the input"),
        (CLEAN, ("--out", "s.dta"), "cannot be written as .dta"),
    ],
    ids=range(8),
)
def test_refusals(score, content, flags, message):
    status, out, err = score(content, *flags)
    assert (status, out) == (2, "")
    assert message in err


@pytest.mark.parametrize("name", ["s.csv", "s.xlsx", "s.parquet"])
def test_a_late_mistake_leaves_the_old_file_whole(score, tiny_blocks, name):
    Path(name).write_text("old")
    content = "town,age,income,share\n" + "007,20,1,0\n" * 30 + "007,old,1,0\n"
    assert "line 32" in score(content, "--out", name).err
    assert Path(name).read_text() == "old"
    assert {path.name for path in Path().iterdir()} == {"card.json", "new", name}
