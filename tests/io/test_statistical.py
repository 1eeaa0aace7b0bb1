"""Faults that real SAS, SPSS, Stata, Excel and Parquet files showed."""

import gzip
import io
import sys
import zipfile

import numpy as np
import pandas as pd
import pyreadstat
import pytest

from riskscore import RiskScoreError, RiskScoreWarning, read_table, score_file
from riskscore.data.columns.schema import ColumnSchema
from riskscore.data.lines import AtLeast
from tests.card.examples import card_of
from tests.io.forms import PEOPLE, ROWS, workbook, zipped

pytestmark = pytest.mark.filterwarnings("ignore:.*read as numbers, with")
LABELLED = pytest.mark.parametrize("write", [pyreadstat.write_dta, pyreadstat.write_sav])


@pytest.fixture
def catalogue(monkeypatch):
    """No free library writes a catalogue, so its reader is stood in for."""
    about = pyreadstat.metadata_container()
    about.value_labels = {
        "$GENDER.": {"F": "Female", "M": "Male"},
        "AGE.": {-sys.float_info.max: "Young", 30.0: "Middle", 51.0: "Old"},
        "BAND": {18.0: "18 to 29", 30.0: "30 to 50", 51.0: "51+"},
        "TENTH": {0.0: "1", 30.0: "2", 60.0: "3"},
        "STEP": {30.0: "0 to 4", 51.0: "5 to 9"},
    }
    monkeypatch.setattr(pyreadstat, "read_sas7bcat", lambda *_, **__: (None, about))


def transport(path, frame, formats=None, **options):
    pyreadstat.write_xport(frame, path, variable_format=formats, **options)
    return path


@pytest.mark.usefixtures("catalogue")
@pytest.mark.parametrize("packing", ["none", "gzip", "zip", "zip with catalogue"])
def test_a_sas_format_is_found_whatever_its_width_and_the_packing(tmp_path, packing):
    path = transport(tmp_path / "a.xpt", pd.DataFrame({"sex": ["M", "F"]}), {"sex": "$GENDER1."})
    content = path.read_bytes()
    if packing == "gzip":
        (path := tmp_path / "a.xpt.gz").write_bytes(gzip.compress(content))
    elif packing != "none":
        inside = {"formats.sas7bcat": b""} if "catalogue" in packing else {}
        (path := tmp_path / "a.zip").write_bytes(zipped({"a.xpt": content} | inside))
    if "catalogue" not in packing:
        (tmp_path / "a.sas7bcat").touch()
    assert read_table(path)["sex"].tolist() == ["Male", "Female"]


@pytest.mark.usefixtures("catalogue")
@pytest.mark.parametrize(
    ("name", "expected"),
    [("AGE", [30, 51]), ("BAND8.", [30, 51]), ("TENTH", [30, 51]), ("STEP", ["0 to 4", "5 to 9"])],
)
def test_numbers_under_a_format_of_ranges_stay_numbers(tmp_path, name, expected):
    (tmp_path / "formats.sas7bcat").touch()
    path = transport(tmp_path / "a.xpt", pd.DataFrame({"age": [30.0, 51]}), {"age": name})
    assert read_table(path)["age"].tolist() == expected


@pytest.mark.parametrize("version", [5, 8])
def test_the_members_of_a_transport_file_are_read_apart(tmp_path, version):
    tables = {"DM": pd.DataFrame({"age": [30.0, 51]}), "AE": pd.DataFrame({"n": [1.0, 2, 3]})}
    first, second = (
        transport(tmp_path / name, frame, table_name=name, file_format_version=version).read_bytes()
        for name, frame in tables.items()
    )
    (path := tmp_path / "both.xpt").write_bytes(first + second[240:])
    with pytest.raises(RiskScoreError, match=r"several tables: \['DM', 'AE'\].*sheet='DM'"):
        read_table(path)
    assert read_table(path, sheet=1).to_dict("list") == {"age": [30, 51]}
    assert read_table(path, sheet="ae").to_dict("list") == {"n": [1, 2, 3]}


@LABELLED
def test_labels_do_not_change_numbers(write, tmp_path):
    frame = pd.DataFrame({"visits": np.arange(12.0)})
    labels = {0: "None", 1: "Unknown", 10: "Many", 11: "Many"}
    write(frame, path := tmp_path / "a", variable_value_labels={"visits": labels})
    assert read_table(path, not_missing="Unknown")["visits"].tolist() == list(range(12))
    with pytest.warns(RiskScoreWarning, match="'Unknown' was read as missing"):
        assert read_table(path)["visits"].isna().tolist() == [False, True] + [False] * 10
    assert read_table(path, missing=["None", "Unknown"])["visits"].isna().sum() == 2


def test_a_labelled_single_precision_number_reaches_its_cut_off(tmp_path):
    frame = pd.DataFrame({"dose": np.float32([0, 0.3, 0.7, 1.234, 0.9])})
    frame.to_stata(tmp_path / "a.dta", write_index=False, value_labels={"dose": {0: "Nil"}})
    assert read_table(tmp_path / "a.dta")["dose"].tolist() == [0, 0.3, 0.7, 1.234, 0.9]
    card = card_of({AtLeast("dose", 0.7): 1}, (ColumnSchema("dose", "number", low=0, high=2),))
    score_file(card, tmp_path / "a.dta", tmp_path / "out.csv")
    scored = pd.read_csv(tmp_path / "out.csv")
    assert (scored["total"].tolist(), scored["dose"][0]) == ([0, 0, 1, 1, 1], "Nil")


@pytest.mark.parametrize(
    "name", ["MONYY7.", "WORDDATE18.", "YYMON7.", "JULIAN7.", "MONNAME3.", "YYMMDDS10.", "E8601DN"]
)
def test_sas_dates_are_dates(tmp_path, name):
    days = pd.DataFrame({"day": [12054.0 * (86_400 if name == "E8601DN" else 1), np.nan], "n": 1})
    read = read_table(transport(tmp_path / "a.xpt", days, {"day": name, "n": "DOLLAR8.2"}))
    assert read.fillna("").to_dict("list") == {"day": ["1993-01-01", ""], "n": [1, 1]}


@pytest.mark.parametrize("name", ["TIME8", "DTIME12"])
def test_durations_do_not_wrap_at_a_day(tmp_path, name):
    frame = pd.DataFrame({"stay": [3600.0, 90_000.5]})
    pyreadstat.write_sav(frame, tmp_path / "a.sav", variable_format={"stay": name})
    frame.apply(pd.to_timedelta, unit="s").to_parquet(tmp_path / "a.parquet")
    for file in ("a.sav", "a.parquet"):
        assert read_table(tmp_path / file)["stay"].tolist() == ["01:00:00", "25:00:00.5"]


@pytest.mark.parametrize(
    ("write", "name", "numbers"),
    [
        (pyreadstat.write_sav, "DATE11", [12_219_379_200.0, 6e12]),
        (pyreadstat.write_xport, "DATE9.", [3653.0, 6e7]),
    ],
)
def test_one_date_out_of_range_does_not_block_the_file(tmp_path, write, name, numbers):
    write(pd.DataFrame({"day": numbers}), tmp_path / "a", variable_format={"day": name})
    usual, wild = read_table(tmp_path / "a")["day"]
    assert usual == "1970-01-01"
    assert int(wild.split("-")[0]) > 100_000


@pytest.mark.parametrize("write", [pyreadstat.write_sav, pyreadstat.write_xport])
def test_a_byte_of_another_encoding_is_no_damage(tmp_path, write):
    write(pd.DataFrame({"town": ["Z#rich", "Leeds"]}), path := tmp_path / "a")
    path.write_bytes(path.read_bytes().replace(b"Z#rich", b"Z\xe8rich"))
    assert read_table(path, encoding="cp1250")["town"][0] == "Zčrich"
    with pytest.warns(RiskScoreWarning, match="Windows-1252.*encoding"):
        assert read_table(path)["town"][0] == "Zèrich"
    with pytest.raises(RiskScoreError, match=r"not valid utf-8.*encoding"):
        read_table(path, encoding="utf-8")


def test_an_old_stata_file_takes_an_encoding(tmp_path):
    pd.DataFrame({"town": ["Zèrich"], "n": 1}).to_stata(tmp_path / "a.dta", write_index=False)
    assert read_table(tmp_path / "a.dta", encoding="cp1250")["town"][0] == "Zčrich"


def test_a_portable_spss_file_is_read(tmp_path):
    frame = pd.DataFrame({"AGE": [34.0, 61], "ARM": ["a", "b"]})
    pyreadstat.write_por(frame, tmp_path / "a.por")
    assert read_table(tmp_path / "a.por").to_dict("list") == frame.to_dict("list")


def test_a_strict_workbook_is_read(tmp_path):
    with zipfile.ZipFile(io.BytesIO(workbook(data=ROWS))) as archive:
        members = {name: archive.read(name) for name in archive.namelist()}
    usual = b"http://schemas.openxmlformats.org/spreadsheetml/2006/main"
    strict = b"http://purl.oclc.org/ooxml/spreadsheetml/main"
    content = zipped({name: text.replace(usual, strict) for name, text in members.items()})
    (tmp_path / "a.xlsx").write_bytes(content)
    pd.testing.assert_frame_equal(read_table(tmp_path / "a.xlsx"), PEOPLE, check_dtype=False)


def test_a_binary_workbook_is_read(tmp_path):
    def record(kind, body=b""):
        return (bytes([kind]) if kind < 128 else bytes([kind & 127 | 128, kind >> 7])) + bytes(
            [len(body), *body]
        )

    def text(words):
        return len(words).to_bytes(4, "little") + words.encode("utf-16-le")

    def row(number, kind, value):
        return record(0, number.to_bytes(4, "little") + bytes(21)) + record(kind, bytes(8) + value)

    cells = row(0, 6, text("age")) + row(1, 5, np.float64(34.5).tobytes())
    link = '<Relationships><Relationship Id="r" Target="worksheets/s.bin"/></Relationships>'
    book = record(0x9C, bytes(8) + text("r") + text("data")) + record(0x90) + record(0x9D)
    members = {
        "[Content_Types].xml": "",
        "xl/workbook.bin": book,
        "xl/_rels/workbook.bin.rels": link,
        "xl/worksheets/s.bin": record(0x94, bytes(16)) + record(0x91) + cells + record(0x92),
    }
    (tmp_path / "a.xlsb").write_bytes(zipped(members))
    assert read_table(tmp_path / "a.xlsb").to_dict("list") == {"age": [34.5]}


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
@pytest.mark.parametrize("start", ["", "<meta charset='utf-8'>", "MIME-Version: 1.0\n"])
def test_a_web_page_named_xls_is_called_one(tmp_path, encoding, start):
    (tmp_path / "a.xls").write_text(start + PEOPLE.to_html(), encoding)
    with pytest.raises(RiskScoreError, match="is a web page"):
        read_table(tmp_path / "a.xls")


def test_an_order_that_parquet_has_lost_is_not_made_up(tmp_path):
    stage = pd.Categorical(["severe", "mild", "moderate"], ["mild", "moderate", "severe"], True)
    pd.DataFrame({"stage": stage}).to_parquet(tmp_path / "a", use_dictionary=False)
    with pytest.warns(RiskScoreWarning, match="'stage' have an order, but does not hold it"):
        read = read_table(tmp_path / "a")["stage"]
    assert (read.tolist(), read.dtype == "category") == (list(stage), False)
