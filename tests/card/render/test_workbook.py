"""The workbook, filled in and then calculated by LibreOffice."""

import shutil
import subprocess
import zipfile

import numpy as np
import openpyxl
import pandas as pd
import pytest

from riskscore import Scorecard
from tests.card.examples import empty_card
from tests.card.generated import SEEDS, by_hand, every_kind_of_line, generate

pytestmark = pytest.mark.filterwarnings("ignore::riskscore.RiskScoreWarning")
CODED = Scorecard.from_points(
    {"ward = 01": 1, "ward = a*": 2, "smoker": 4, "age >= 65": 8}, scale=0.1, intercept=-1
)
TYPED = pd.DataFrame(
    {
        "ward": [1, "a*", "ab", "01", "b", "b"],
        "smoker": [True, " YES", "no", 0, 1, 1],
        "age": ["65", 64.9, 70, 20, None, "old"],
    },
    dtype=object,
)


def storable(model, rows):
    """Leave out what a sheet cannot hold: control characters, and a sixteenth digit."""
    texts = rows.map(lambda x: isinstance(x, str) and not x.isprintable())
    rows = rows.mask(texts, "other")
    return model, rows.mask(rows.map(lambda x: x in (0.3, 0.1 + 0.2)), 0.25)


CASES = {seed: storable(*generate(seed)) for seed in SEEDS[:9]}
CASES |= {"lines": every_kind_of_line(False), "banded": every_kind_of_line(True)}
CASES |= {"typed": (CODED, TYPED), "empty": (empty_card(), pd.DataFrame(index=[0]))}


def enter(cell, value):
    cell.value = None if pd.isna(value) else value
    if isinstance(value, str):
        cell.data_type = "s"


@pytest.fixture(scope="module")
def calculated(tmp_path_factory):
    if not shutil.which("soffice"):
        pytest.skip("LibreOffice is not installed")
    folder = tmp_path_factory.mktemp("workbooks")
    for name, (model, rows) in CASES.items():
        model.to_xlsx(path := folder / f"{name}.xlsx")
        book = openpyxl.load_workbook(path)
        names = list(dict.fromkeys(group.column.name for group in model.formula.groups))
        entries = [row[1] for row in book["Calculator"] if not row[1].protection.locked]
        for cell, column in zip(entries, names, strict=True):
            enter(cell, rows[column].iloc[0])
        for number, row in enumerate(rows[names].astype(object).to_numpy().tolist(), start=2):
            for place, value in enumerate([number, *row], start=1):
                enter(book["People"].cell(number, place), value)
        book.save(path)
    profile = f"-env:UserInstallation={(folder / 'profile').as_uri()}"
    command = ["soffice", profile, "--headless", "--convert-to", "xlsx", "--outdir", "done"]
    subprocess.run([*command, *folder.glob("*.xlsx")], cwd=folder, check=True, capture_output=True)
    return lambda name: openpyxl.load_workbook(folder / "done" / f"{name}.xlsx", data_only=True)


def results(book, rows):
    headings, *people = book["People"].iter_rows(values_only=True)
    return pd.DataFrame(people[:rows], columns=headings)


def test_random_awkward_tables_get_their_totals_and_risks(calculated):
    for seed in SEEDS[:9]:
        model, rows = CASES[seed]
        totals, risks = by_hand(model, rows)
        found = results(book := calculated(seed), len(rows))
        assert found["Total"].tolist() == pytest.approx(totals, rel=1e-12)
        assert found["Risk"].tolist() == pytest.approx(risks, rel=1e-10)
        one = {row[0]: row[1] for row in book["Calculator"].iter_rows(values_only=True)}
        assert (one["Total"], one["Risk"]) == pytest.approx((totals[0], risks[0]))

    for name in ("lines", "banded"):
        card, rows = CASES[name]
        found = results(calculated(name), len(rows))
        assert found["Total"].tolist() == card.total(rows).tolist()
    assert found["Band"].tolist() == card.risk_band(rows).tolist()
    is_above = card.total(rows) > card.referral.filled(card.counts).total
    assert ((found["Decision"] == "refer") == is_above).all()

    # A needed value that is missing gives no total, nor does an empty row. A word gives an error.
    assert results(calculated("typed"), 7)["Total"].fillna("").tolist() == [
        13,
        6,
        8,
        1,
        "",
        "#VALUE!",
        "",
    ]
    assert results(calculated("empty"), 1)["Risk"][0] == pytest.approx(1 / (1 + np.exp(1.4)))


def test_it_has_drop_downs_and_no_macros(tmp_path):
    card, _ = CASES["banded"]
    card.to_xlsx(path := tmp_path / "card.xlsx")
    assert not any("vba" in name.lower() for name in zipfile.ZipFile(path).namelist())
    book = openpyxl.load_workbook(path)
    ranges = [
        x.formula1 for x in book["Calculator"].data_validations.dataValidation if x.type == "list"
    ]
    lists = [[cell.value for (cell,) in book["Lists"][own.split("!")[1]]] for own in ranges]
    assert lists[:2] == [["yes", "no"], ["Owned", "Rented", "Shelter"]]
    assert card.fingerprint in book["Calculator"]["A2"].value


def test_a_name_never_becomes_a_formula(tmp_path):
    Scorecard.from_points({"=SUM(A1) is known": 1}, scale=1, intercept=0).to_xlsx(
        tmp_path / "a.xlsx"
    )
    book = openpyxl.load_workbook(tmp_path / "a.xlsx")
    cells = [
        cell for sheet in book for row in sheet for cell in row if "SUM(A1)" in str(cell.value)
    ]
    assert {cell.data_type for cell in cells} == {"s"}
