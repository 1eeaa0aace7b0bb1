import gzip

import pytest

from riskscore.errors import InputError
from riskscore.io import file_limits as limits
from tests.caps import assert_refused_under_caps
from tests.io.forms import FORMS, zipped


def test_runaway_files_are_refused_under_a_cap_on_memory_and_time(tmp_path):
    megabyte = 1 << 20
    runaways = {
        "500 times its size": gzip.compress(b"a" * megabyte) * 8000,  # 8 GB unpacked.
        "20,000,000 rows": gzip.compress(b"a\n" * megabyte) * 21,
        "10,000 columns": ",".join(f"c{n}" for n in range(10_001)).encode() + b"\n1",
        "131,072 characters in a cell": b"a,b\n1,2\n3," + b"x" * 200_000,
        "characters a line": b"a,b\n1,2\n" + b"3," * (5 * megabyte),
    }
    calls = {}
    for number, (words, content) in enumerate(runaways.items()):
        (path := tmp_path / str(number)).write_bytes(content)
        calls[words] = f"read_table({str(path)!r})"
    assert_refused_under_caps("from riskscore import read_table", calls)


@pytest.mark.parametrize(
    ("limit", "form", "unit"),
    [
        *(("MAX_ROWS", form, "rows") for form in ("clean", "excel", "parquet", "stata 114")),
        *(("MAX_COLUMNS", form, "columns") for form in ("excel", "parquet", "stata 114")),
        *(("MAX_BYTES", form, "bytes") for form in ("gzip", "parquet")),
        ("MAX_CELLS", "clean", "cells"),
        ("MAX_WORKBOOK_CELLS", "excel", "cells"),
        ("MAX_WORKBOOK_BYTES", "excel", "bytes"),
    ],
)
def test_each_format_keeps_to_the_limits(read, monkeypatch, limit, form, unit):
    monkeypatch.setattr(limits, limit, 3)
    with pytest.raises(InputError, match=f"more than 3 {unit}"):
        read(FORMS[form])


def test_a_workbook_that_swells_is_refused_unopened(read, monkeypatch):
    monkeypatch.setattr(limits, "EXPANSION_FREE_BYTES", 1000)
    with pytest.raises(InputError, match="500 times"):
        read(zipped({"[Content_Types].xml": " " * 2_000_000}))
