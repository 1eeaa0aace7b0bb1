"""The printed table from total to risk, and the notes that explain its columns."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from riskscore._utils.types import Bools, Ints
from riskscore.card.certificate import Certificate
from riskscore.card.decision import TotalCount
from riskscore.card.formula import PRINTED_LOG_ODDS, Formula
from riskscore.card.render.formatting import SMALLEST_COUNT, count_text, percent, visible
from riskscore.card.render.objective_words import words_for
from riskscore.data.lines import number_text

_MAX_ROWS = 150
_THINNED_ROWS = 60
_ROUNDING = 1e-9
_FEWEST_AT_AN_END = 20
_OUTSIDE = (
    " A star marks a risk outside its range. The risk follows one curve through all the totals; "
    "the range is an average over these records alone, and ignores chance."
)


@dataclass(frozen=True)
class RiskTable:
    """The cells of the table, and the least and greatest total that each row stands for."""

    headings: tuple[str, ...]
    rows: tuple[tuple[str, ...], ...]
    spans: tuple[tuple[float, float], ...]
    is_complete: bool
    notes: dict[str, str]

    @classmethod
    def of(
        cls,
        table: pd.DataFrame,
        formula: Formula,
        certificate: Certificate,
        counts: Sequence[TotalCount],
        *,
        pools_ends: bool,
    ) -> "RiskTable":
        """Lay out as much of a model's `risk_table` as fits a page."""
        table, is_complete = _fitting_a_page(table, formula)
        by_total = {count.total: count.records for count in counts}
        records = np.array([by_total.get(total, 0) for total in table["total"]])
        is_counted = bool(counts) and is_complete
        first, last = _well_supported(table, records) if is_counted else (0, len(table) - 1)
        totals, notes = table["total"].tolist(), {}
        spans = [(total, total) for total in totals]
        cells = {"Total": list(map(number_text, totals)), "Risk": list(map(percent, table["risk"]))}

        if "risk_low" in table and table["risk_low"].notna().any():
            outside = _is_outside(table)
            ends = zip(table["risk_low"], table["risk_high"], outside, strict=True)
            cells["Range"] = [_range_text(low, high) + "*" * bool(out) for low, high, out in ends]
            notes["Range"] = words_for(certificate).ranges + _OUTSIDE * bool(outside.any())
        if "band" in table:
            cells["Band"] = list(map(visible, table["band"]))
        if not pools_ends:
            notes |= _thin_ends(cells["Total"], first, last)
            first, last = 0, len(table) - 1
        for end, rest, word in (
            (first, slice(first), "less"),
            (last, slice(last + 1, None), "more"),
        ):
            if totals[rest]:
                records[end] += records[rest].sum()
                spans[end] = min(totals[end], *totals[rest]), max(totals[end], *totals[rest])
                for name in ("Total", "Risk"):
                    cells[name][end] += f" or {word}"
        if is_counted and (pools_ends or "Range" in cells):
            cells["Records"] = list(map(count_text, records))
            notes["Records"] = (
                "How many untreated records had that total when the card was fitted. Counts under "
                f"{SMALLEST_COUNT} are not shown."
            )
        rows, kept = tuple(zip(*cells.values(), strict=True)), slice(first, last + 1)
        return cls(tuple(cells), rows[kept], tuple(spans[kept]), is_complete, notes)


def _fitting_a_page(table: pd.DataFrame, formula: Formula) -> tuple[pd.DataFrame, bool]:
    """Return the rows to print, and whether they have every total."""
    if len(table) <= _MAX_ROWS:
        return table, formula.whole and formula.reachable_totals() is not None
    moving = (formula.scale * table["total"] + formula.intercept).abs() <= PRINTED_LOG_ODDS
    if moving.sum() > 1:
        table = table[moving]
    return table.iloc[:: math.ceil(len(table) / _THINNED_ROWS)], False


def _well_supported(table: pd.DataFrame, records: Ints) -> tuple[int, int]:
    """Return the rows into which the thin totals at each end are pooled. No pool crosses a band."""
    first = int(np.count_nonzero(records.cumsum() < _FEWEST_AT_AN_END))
    last = int(np.count_nonzero(records[::-1].cumsum() >= _FEWEST_AT_AN_END)) - 1
    if "band" in table:
        bands = table["band"].to_numpy()
        first = min(first, int(np.count_nonzero(bands == bands[0])) - 1)
        last = max(last, int(np.count_nonzero(bands != bands[-1])))
    return (first, last) if first < last else (0, len(records) - 1)


def _thin_ends(totals: list[str], first: int, last: int) -> dict[str, str]:
    thin = [f"under {totals[first]}"] * (first > 0)
    thin += [f"over {totals[last]}"] * (last < len(totals) - 1)
    if not thin:
        return {}
    return {
        "Thin totals": f"Few records had a total {' or '.join(thin)}. The risks there carry on "
        "the curve of the others, and are not observed rates."
    }


def _is_outside(table: pd.DataFrame) -> Bools:
    risk, low, high = (
        table[name].to_numpy().round(3) for name in ("risk", "risk_low", "risk_high")
    )
    outside: Bools = (risk < low) | (risk > high)
    return outside


def _range_text(low: float, high: float) -> str:
    if math.isnan(low):
        return "no records"
    # A card of format version 1 is not pooled, and two extremes would pass for certainty.
    if high < _ROUNDING or low > 1 - _ROUNDING:
        return "none had it" if high < _ROUNDING else "all had it"
    return f"{percent(low)} to {percent(high)}"
