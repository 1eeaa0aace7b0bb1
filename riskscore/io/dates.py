"""Dates, times and durations, which statistics packages store as numbers with a display format."""

import re
from typing import Literal

import numpy as np
import pyarrow as pa

from riskscore._utils.types import Floats
from riskscore.data.parsing.texts import as_text, duration_text

Kind = Literal["date", "datetime", "duration"]

_DAY = 86_400
_SPSS: dict[Kind, str] = {
    "date": "[AEJS]?DATE|MOYR|QYR|WKYR",
    "datetime": "DATETIME|YMDHMS",
    "duration": "[DM]?TIME",
}
# The letters after a name, as in YYMMDDS, choose the mark between the parts.
_SAS: dict[Kind, str] = {
    "datetime": r"DATEAMPM|DATETIME|MDYAMPM|DT(DATE|MONYY|WKDATX|YEAR|YYQC)|NLDATM\w*|EURDFDT"
    r"|([BE]|IS)8601D[NTXZ]|[BE]8601LX",
    "date": r"DATE|DAY|DOWNAME|JUL(DAY|IAN)|MON(NAME|TH|YY)|QTRR?|YEAR|YYMON|YYWEEK[UVW]"
    r"|(DDMMYY|MMDDYY|YYMMDD|MMYY|YYMM|YYQR?)[BCDNPS]?|WEEK(DAT[EX]|DAY|[UVW])|WORDDAT[EX]"
    r"|NLDATE\w*|EURDF(DD|DE|DN|DWN|MN|MY|WDX|WKX)|([BE]|IS)8601DA|NENGO|MINGUO|H(EB)?DATE",
    "duration": r"TIME(AMPM)?|TOD|HHMM|MMSS|NLTIM\w*|([BE]|IS)8601(T[MZX]|LZ)",
}


def format_name(written: str) -> str:
    """Return a format without its width and decimals: "$GENDER" for "$GENDER1."."""
    return re.sub(r"\d*(\.\d*)?$", "", written.strip().upper())


def as_times(numbers: Floats, written: str, package: str) -> pa.Array | None:
    """Return what a column of "SAS" or "SPSS" means, if its format is one of time."""
    formats = (_SAS if package == "SAS" else _SPSS).items()
    kind = next((k for k, names in formats if re.fullmatch(names, format_name(written))), None)
    if kind is None:
        return None
    if kind == "duration":  # A time of day is one too. As a time, 25 hours would become one.
        return pa.array([duration_text(x) or None for x in numbers.tolist()], pa.large_string())
    start = np.datetime64("1960-01-01" if package == "SAS" else "1582-10-14", "s").astype(float)
    return from_seconds(numbers * (_DAY if (package, kind) == ("SAS", "date") else 1) + start, kind)


def from_seconds(seconds: Floats, kind: Kind) -> pa.Array:
    """Return dates or times from seconds since 1970. With a year that none can hold, as text."""
    first, last = np.array(["0001-01-01", "9999-12-31T23:59:59"], "datetime64[s]").astype(float)
    is_missing, is_wild = np.isnan(seconds), (seconds < first) | (seconds > last)
    micro = np.rint(np.where(is_missing | is_wild, 0, seconds) * 1e6).astype("datetime64[us]")
    times = pa.array(micro.astype("datetime64[D]") if kind == "date" else micro, mask=is_missing)
    if not is_wild.any():
        return times
    texts = np.array(as_text(times).to_pylist(), dtype=object)
    texts[is_wild] = np.clip(seconds[is_wild], -1e18, 1e18).astype("datetime64[s]").astype(str)
    return pa.array(texts, pa.large_string(), mask=is_missing)
