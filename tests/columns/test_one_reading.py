"""The same cells give the same card, from a frame or from a file of any format."""

import re
import warnings

import numpy as np
import pandas as pd
import pyreadstat
import pytest
import xlwt

from riskscore import RiskScoreError, RiskScoreWarning, fit_scorecard, read_table, score_file
from tests.columns import tables

pytestmark = pytest.mark.filterwarnings("ignore::riskscore.RiskScoreWarning")


def write_xls(frame, path):
    book = xlwt.Workbook()
    sheet = book.add_sheet("people")
    for row, cells in enumerate([frame.columns, *frame.astype(object).itertuples(index=False)]):
        for place, cell in enumerate(cells):
            if not pd.isna(cell):
                sheet.write(row, place, cell)
    book.save(path)


WRITERS = {
    "csv": lambda frame, path: frame.to_csv(path, index=False),
    "tsv": lambda frame, path: frame.to_csv(path, index=False, sep="\t"),
    "xlsx": lambda frame, path: frame.to_excel(path, index=False),
    "xls": write_xls,
    "parquet": lambda frame, path: frame.to_parquet(path),
    "dta": lambda frame, path: frame.to_stata(path, write_index=False, version=118),
    "sav": pyreadstat.write_sav,
    "zsav": lambda frame, path: pyreadstat.write_sav(frame, path, compress=True),
    "xpt": pyreadstat.write_xport,
}


def random_table(seed, rows=400):
    rng = np.random.default_rng(seed)

    def drawn(*values):
        return rng.choice(np.array(values, dtype=object), rows)

    columns = {
        "age": rng.integers(18, 90, rows),
        "dose": np.where(rng.random(rows) < 0.1, np.nan, rng.gamma(2, 1, rows).round(2)),
        "coded": drawn(*range(20), -999, -999).astype(int),
        "icd": drawn("042", "0042", "250", "V10"),
        "smokes": drawn("yes", "No", "N/A"),
        "region": drawn("EU", "NA", "Asia", "Zürich", ""),
        "history": drawn("a", "b", "a|b", "b|c", "a|b|c", "c", "c|a", ""),
        "trop": drawn("<0.02", "<0.02", "0.03", "0.25", "1.5", "?"),
        "income": drawn(*(f"${number}.50" for number in range(30)), "unknown"),
    }
    frame = pd.DataFrame(
        {name: columns[name] for name in rng.choice(list(columns), 5, replace=False).tolist()}
    )
    signal = sum(pd.factorize(frame[name], sort=True)[0] % 2 for name in frame)
    return frame.assign(died=(rng.random(rows) < 0.1 + 0.15 * signal).astype(int))


def card_and_messages(read, **arguments):
    with warnings.catch_warnings(record=True, action="always") as caught:
        frame = read()
        card = fit_scorecard(
            frame.drop(columns="died"), frame["died"], sparsity=4, solver="search", **arguments
        )
    # The way on differs: a file has the arguments of read_table.
    return card, {
        re.split(r"\. If", str(w.message))[0] for w in caught if w.category is RiskScoreWarning
    }


@pytest.mark.parametrize("suffix", WRITERS)
def test_every_format_gives_the_card_of_the_frame(suffix, tmp_path):
    for seed in range(5):
        frame, path = random_table(seed + 5 * len(suffix)), tmp_path / f"people.{suffix}"
        WRITERS[suffix](frame, str(path))
        expected, messages = card_and_messages(frame.copy, missing=-999)
        card, found = card_and_messages(lambda path=path: read_table(path, missing=-999))
        assert (card.schema, dict(card.points), found) == (
            expected.schema,
            dict(expected.points),
            messages,
        )
        score_file(card, path, tmp_path / "out.parquet")
        assert pd.read_parquet(tmp_path / "out.parquet")["total"].tolist() == list(
            card.total(frame)
        )


def test_a_frame_from_read_table_remembers_its_codes_through_selection(tmp_path):
    table = tables.refusals()
    table.X.assign(other=1).to_csv(tmp_path / "people.csv", index=False)
    frame = read_table(tmp_path / "people.csv", missing={"disabled": [8, 9, 99]})
    card, expected = table.fit(frame.drop(columns="other").copy()), table.fit(missing=[8, 9, 99])
    assert frame["disabled"].isna().tolist() == (table.X["disabled"] > 1).tolist()
    assert (card.schema, card.lines) == (expected.schema, expected.lines)
    assert card.total(frame).tolist() == card.total(table.X).tolist()
    assert [card.total(frame.iloc[row])[0] for row in range(20)] == list(card.total(table.X[:20]))
    with pytest.raises(RiskScoreError, match="Did you mean 'disabled'"):
        read_table(tmp_path / "people.csv", missing={"disable": 9})


def test_an_order_of_levels_survives_parquet_and_spss(tmp_path):
    table = tables.ordered_levels()
    order, codes = table.X["stage"].cat.categories, table.X["stage"].cat.codes
    table.X.to_parquet(tmp_path / "a.parquet")
    labels = {"variable_value_labels": {"stage": dict(enumerate(order))}}
    pyreadstat.write_sav(
        pd.DataFrame({"stage": codes * 1.0}),
        tmp_path / "a.sav",
        **labels,
        variable_measure={"stage": "ordinal"},
    )
    for name in ("a.parquet", "a.sav"):
        assert table.fit(read_table(tmp_path / name)).lines == table.fit().lines


@pytest.mark.parametrize("write", [pyreadstat.write_dta, pyreadstat.write_sav])
def test_value_labels(write, tmp_path):
    frame = pd.DataFrame({"age": np.arange(81.0, 91), "home": [1.0, 2, 3, 3, 9] * 2})
    labels = {"age": {90: "90 or older"}, "home": {1: "Own", 2: "Rent", 3: "Rent", 9: "Refused"}}
    frame["pain"], labels["pain"] = np.arange(10.0) % 5 + 1, {1: "None at all", 5: "Worst"}
    write(frame, tmp_path / "a", variable_value_labels=labels)
    read = read_table(tmp_path / "a", missing={"home": 9})
    assert read["pain"].tolist() == [1, 2, 3, 4, 5] * 2
    assert read["age"].tolist() == [*range(81, 90), "90 or older"]
    assert read["home"].fillna("").tolist()[:5] == ["Own", "Rent", "Rent", "Rent", ""]


def test_the_missing_codes_that_spss_declares_reach_the_card(tmp_path):
    table = tables.refusals()
    declared = {
        "missing_ranges": {"disabled": [{"lo": 8, "hi": 9}, 99]},
        "variable_value_labels": {"disabled": {9: "Refused"}},
    }
    pyreadstat.write_sav(table.X * 1.0, tmp_path / "a.sav", **declared)
    card = table.fit(read_table(tmp_path / "a.sav"))
    assert set(card.schema[0].missing_codes) == {"8", "9", "99"}
    assert table.error(card) < 0.05


def test_sas_labels_come_from_the_catalogue_beside_the_file(tmp_path, monkeypatch):
    """No free library writes these formats, so pyreadstat's readers are stood in for."""
    about = pyreadstat.metadata_container()
    about.number_columns, about.variable_to_label = 1, {"sex": "SEXF"}
    about.value_labels = {"SEXF": {1.0: "Male", 2.0: "Female"}}
    for reader in ("read_sas7bdat", "read_sas7bcat"):
        monkeypatch.setattr(
            pyreadstat, reader, lambda *_, **__: (pd.DataFrame({"sex": [2.0, 1.0]}), about)
        )
    (tmp_path / "a.sas7bdat").write_bytes(bytes(12) + b"\xc2\xea\x81\x60")
    assert read_table(tmp_path / "a.sas7bdat")["sex"].tolist() == [2, 1]
    (tmp_path / "formats.sas7bcat").touch()
    assert read_table(tmp_path / "a.sas7bdat")["sex"].tolist() == ["Female", "Male"]


@pytest.mark.parametrize("suffix", ["xls", "sav", "xpt"])
def test_a_file_that_is_cut_short_is_refused(suffix, tmp_path):
    path = tmp_path / f"people.{suffix}"
    WRITERS[suffix](random_table(0), str(path))
    path.write_bytes(path.read_bytes()[:300])
    with pytest.raises(RiskScoreError, match="damaged or cut short"):
        read_table(path)
