import csv
import io
from contextlib import suppress

import pandas as pd
import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

from riskscore import RiskScoreError
from riskscore.io import delimited
from tests.io.forms import FORMS

pytestmark = pytest.mark.filterwarnings("ignore")
seeded = settings(
    derandomize=True,
    database=None,
    deadline=None,
    max_examples=150,
    suppress_health_check=[HealthCheck.function_scoped_fixture],
)
words = st.text("aé東,;\t|\"'\n =", max_size=6).map(lambda text: f"w{text}w")
floats = st.floats(allow_nan=False, allow_infinity=False) | st.none()
PIECES = [*',,;;\t"" \n\n\r.-%$(e019é\0\ufeff', "NA", "a", "1,234", "true", "Total", "sep=;", "inf"]


@seeded
@given(
    rows=st.lists(st.tuples(words, st.integers(-(2**62), 2**62), floats), min_size=1, max_size=9),
    delimiter=st.sampled_from(",;\t|"),
    line_end=st.sampled_from(["\n", "\r\n"]),
    encoding=st.sampled_from(["utf-8", "utf-8-sig", "utf-16"]),
    block=st.sampled_from([30, 1000]),
)
def test_what_the_csv_module_writes_is_read_back(
    read, monkeypatch, rows, delimiter, line_end, encoding, block
):
    monkeypatch.setattr(delimited, "BLOCK_CHARACTERS", block)
    text = io.StringIO()
    csv.writer(text, delimiter=delimiter, lineterminator=line_end).writerows(["abc", *rows])
    frame = read(text.getvalue().encode(encoding), decimal="point")
    found = [(a, b, None if pd.isna(c) else float(c)) for a, b, c in frame.itertuples(index=False)]
    assert found == rows


def check_table_or_clear_error(read, content):
    with suppress(RiskScoreError):
        frame = read(content)
        assert len(frame) > 0
        assert frame.columns.is_unique


@seeded
@given(
    st.sampled_from(["", "a,b\n", "a;b\n", "a\n"]), st.lists(st.sampled_from(PIECES), max_size=20)
)
def test_any_text_gives_a_table_or_a_clear_error(read, header, pieces):
    check_table_or_clear_error(read, header + "".join(pieces))


@seeded
@given(
    st.sampled_from(list(FORMS)[-20:]), st.floats(0, 1), st.integers(0, 9), st.binary(max_size=9)
)
def test_any_damage_gives_a_table_or_a_clear_error(read, form, place, lost, noise):
    content = FORMS[form]
    start = int(place * len(content))
    check_table_or_clear_error(read, content[:start] + noise + content[start + lost :])
