"""The printed table from total to risk, and the notes that explain its columns."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Protocol

import numpy as np
import pandas as pd

from riskscore._utils.types import Bools, Ints
from riskscore.card.decision import Referral, RiskBand, TotalCount, Validated
from riskscore.card.disclosure import SMALLEST_COUNT, count_text, hidden_cells
from riskscore.card.formula import PRINTED_LOG_ODDS, Formula
from riskscore.card.phrases import Phrases
from riskscore.card.render.formatting import percent
from riskscore.data.lines import number_text

_MAX_ROWS = 150
_THINNED_ROWS = 60
_ROUNDING = 1e-9
_FEWEST_AT_AN_END = 20


class CardExtras(Protocol):
    """What a print needs of a scorecard, beyond what every model has."""

    @property
    def empty_reason(self) -> str | None: ...
    @property
    def is_banded(self) -> bool: ...
    @property
    def ranks_people(self) -> bool: ...
    @property
    def counts(self) -> tuple[TotalCount, ...]: ...
    @property
    def are_counts_pooled(self) -> bool: ...
    @property
    def extrapolated(self) -> tuple[float, ...]: ...
    @property
    def referral(self) -> Referral | None: ...
    @property
    def validated(self) -> Validated | None: ...


@dataclass(frozen=True)
class RiskTable:
    """The cells of the table, and the least and greatest total that each row stands for.

    `columns` and `notes` go by the keys of their phrases.
    """

    columns: dict[str, list[str]]
    spans: tuple[tuple[float, float], ...]
    is_complete: bool
    notes: dict[str, str]

    @classmethod
    def of(
        cls,
        table: pd.DataFrame,
        formula: Formula,
        objective: str,
        card: CardExtras | None,
        say: Phrases,
    ) -> "RiskTable":
        """Lay out as much of a model's `risk_table` as fits a page."""
        table, is_complete = _fitting_a_page(table, formula)
        by_total = {count.total: count.records for count in card.counts} if card else {}
        records = np.array([by_total.get(total, 0) for total in table["total"]])
        is_counted, pools_ends = bool(by_total) and is_complete, bool(card and card.is_banded)
        totals = table["total"].tolist()
        cells, notes = _cells(table, objective, card, say)
        first, last = _well_supported(cells, records) if is_counted else (0, len(table) - 1)
        spans = [(total, total) for total in totals]
        if not pools_ends:
            notes |= _thin_ends(cells["total"], first, last, say)
            first, last = 0, len(table) - 1
        for end, rest, key in (
            (first, slice(first), "or_less"),
            (last, slice(last + 1, None), "or_more"),
        ):
            if totals[rest]:
                records[end] += records[rest].sum()
                spans[end] = min(totals[end], *totals[rest]), max(totals[end], *totals[rest])
                for name in ("total", "risk"):
                    cells[name][end] = say(key, value=cells[name][end])
        kept = slice(first, last + 1)
        cells = {name: column[kept] for name, column in cells.items()}
        if card and is_counted and not card.are_counts_pooled and (pools_ends or "range" in cells):
            shown = zip(records[kept].tolist(), hidden_cells(records[kept]), strict=True)
            cells["records"] = [
                "–" if is_hidden and n >= SMALLEST_COUNT else count_text(n)
                for n, is_hidden in shown
            ]
            notes["records"] = say("records_text", least=SMALLEST_COUNT)
        return cls(cells, tuple(spans[kept]), is_complete, notes)


def _cells(
    table: pd.DataFrame, objective: str, card: CardExtras | None, say: Phrases
) -> tuple[dict[str, list[str]], dict[str, str]]:
    totals, notes = table["total"].tolist(), {}
    marks = ["†" * bool(card and total in card.extrapolated) for total in totals]
    risks = [percent(risk) + mark for risk, mark in zip(table["risk"], marks, strict=True)]
    cells = {"total": list(map(number_text, totals)), "risk": risks}
    if any(marks):
        notes["extrapolated"] = say("extrapolated_text")
    if "risk_low" in table and table["risk_low"].notna().any():
        outside = _is_outside(table)
        ends = zip(table["risk_low"], table["risk_high"], outside, strict=True)
        cells["range"] = [_range_text(low, high, say) + "*" * bool(out) for low, high, out in ends]
        notes["range"] = say.for_objective("range", objective) + f" {say('range_star')}" * bool(
            outside.any()
        )
    if "band" in table:
        cells["band"] = [_band_text(name, say) for name in table["band"]]
    if card and (steps := steps_of((), card, say).get("decision")):
        places = np.digitize(totals, [start for start, _ in steps[1:]])
        cells["decision"] = [steps[place][1] for place in places]
    return cells, notes


def steps_of(
    bands: Sequence[RiskBand], card: CardExtras, say: Phrases
) -> dict[str, list[tuple[float, str]]]:
    """Return the words for any "band" and "decision", each with the total at which it starts."""
    steps = {"band": [(band.total, _band_text(band.name, say)) for band in bands]}
    rule = card.referral.filled(card.counts) if card.referral and card.ranks_people else None
    if rule and rule.total is not None:
        on, above = say("on_cut_off" if rule.is_shared else "refer"), rule.total + _ROUNDING
        steps["decision"] = [
            (-math.inf, say("do_not_refer")),
            (rule.total, on),
            (above, say("refer")),
        ]
    return {key: own for key, own in steps.items() if own}


def _band_text(name: str, say: Phrases) -> str:
    return say(name) if name in ("low", "moderate", "high") else name


def _fitting_a_page(table: pd.DataFrame, formula: Formula) -> tuple[pd.DataFrame, bool]:
    """Return the rows to print, and whether they have every total."""
    if len(table) <= _MAX_ROWS:
        return table, formula.whole and formula.reachable_totals() is not None
    moving = (formula.scale * table["total"] + formula.intercept).abs() <= PRINTED_LOG_ODDS
    if moving.sum() > 1:
        table = table[moving]
    return table.iloc[:: math.ceil(len(table) / _THINNED_ROWS)], False


def _well_supported(cells: dict[str, list[str]], records: Ints) -> tuple[int, int]:
    """Return the rows into which the thin totals at each end are pooled.

    No pool crosses a band, the cut-off or the start of extrapolation.
    """
    first = int(np.count_nonzero(records.cumsum() < _FEWEST_AT_AN_END))
    last = int(np.count_nonzero(records[::-1].cumsum() >= _FEWEST_AT_AN_END)) - 1
    marks = [risk[-1] for risk in cells["risk"]]
    for column in map(np.array, (cells.get("band", marks), cells.get("decision", marks), marks)):
        if len(changes := np.flatnonzero(column[1:] != column[:-1])):
            first, last = min(first, int(changes[0])), max(last, int(changes[-1]) + 1)
    return (first, last) if first < last else (0, len(records) - 1)


def _thin_ends(totals: list[str], first: int, last: int, say: Phrases) -> dict[str, str]:
    thin = [say("under", value=totals[first])] * (first > 0)
    thin += [say("over", value=totals[last])] * (last < len(totals) - 1)
    return {"thin": say("thin_text", totals=say.listed(thin))} if thin else {}


def _is_outside(table: pd.DataFrame) -> Bools:
    risk, low, high = (
        table[name].to_numpy().round(3) for name in ("risk", "risk_low", "risk_high")
    )
    outside: Bools = (risk < low) | (risk > high)
    return outside


def _range_text(low: float, high: float, say: Phrases) -> str:
    if math.isnan(low):
        return say("no_records")
    # A card of format version 1 is not pooled, and two extremes would pass for certainty.
    if high < _ROUNDING or low > 1 - _ROUNDING:
        return say("none_had_it" if high < _ROUNDING else "all_had_it")
    return say("to", low=percent(low), high=percent(high))
