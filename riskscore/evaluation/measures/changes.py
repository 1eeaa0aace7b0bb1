"""What changes when one score takes the place of another: its lines, and who gets a place."""

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import pandas as pd

from riskscore._utils.types import Floats
from riskscore.card.banding import options
from riskscore.card.base import Model
from riskscore.card.formula import Formula, Term
from riskscore.data.columns.conforming import conform
from riskscore.data.columns.schema import ColumnSchema
from riskscore.data.lines import TickLine
from riskscore.data.study.records import Study
from riskscore.errors import collected_warnings
from riskscore.evaluation.measures.assessment import Assessor
from riskscore.evaluation.measures.metrics import share_places
from riskscore.spec.types import TableLike


class Changes(NamedTuple):
    """The tables that `Report` describes as `lines` and `places`."""

    lines: pd.DataFrame | None
    places: pd.DataFrame


def changes_from_current(
    model: Model | None, log_odds: Floats, assessor: Assessor
) -> Changes | None:
    """Compare a score with the one in use, if there is one."""
    if (current := assessor.current) is None:
        return None
    study = assessor.weighted.study
    new, old = (
        share_places(x, study.frequency, assessor.capacity)[0] for x in (log_odds, current.log_odds)
    )
    places = pd.DataFrame(
        {"place": new, "current_place": old, "change": new - old}, study.frame.index
    )
    return Changes(_lines(model, current.model) if model and current.model else None, places)


def _lines(model: Model, current: Model) -> pd.DataFrame:
    new, old = ({line.text: weight for line, weight in x.formula.terms} for x in (model, current))
    rows = {name: (new.get(name, 0), old.get(name, 0)) for name in new | old}
    if any(getattr(each, "is_banded", False) for each in (model, current)):
        rows = _by_option(model.formula, current.formula) or rows
    differing = {name: both for name, both in rows.items() if both[0] != both[1]}
    index = pd.Index(list(differing), name="line")
    return pd.DataFrame(list(differing.values()), index, ["points", "current_points"])


def _by_option(*formulas: Formula) -> dict[str, tuple[float, float]]:
    """Return both cards' points for each band that either has, counted from each one's lowest."""
    columns: dict[str, ColumnSchema] = {}
    for column in (group.column for formula in formulas for group in formula.groups):
        other = columns.get(column.name, column)
        if other.kind != column.kind or not all(formula.whole for formula in formulas):
            return {}
        joined = (
            tuple(dict.fromkeys(getattr(other, n) + getattr(column, n)))
            for n in ("levels", "missing_codes")
        )
        columns[column.name] = replace(other, levels=next(joined), missing_codes=next(joined))
    # An irrational factor keeps every step of either card from cancelling.
    terms = [*formulas[0].terms, *(Term(line, math.pi * p) for line, p in formulas[1].terms)]
    rows: dict[str, tuple[float, float]] = {}
    for group in Formula.of(terms, tuple(columns.values()), 1.0, 0.0).groups:
        cases, points = group.cases(), []
        for formula in formulas:
            own = (
                g
                for g in formula.groups
                if (g.column.name, g.item) == (group.column.name, group.item)
            )
            added = sum((g.subtotals(cases) for g in own), np.zeros(len(cases)))
            points.append(added - added.min())
        for line, _ in options(group):
            case = line.evaluate(cases).argmax()
            rows[line.text] = int(points[0][case]), int(points[1][case])
    return rows


def ticks_of(models: Sequence[Model | None], X: TableLike, study: Study) -> dict[str, Floats]:
    """Return the rows to which each line of some cards applies."""
    ticks: dict[str, Floats] = {}
    for model in filter(None, models):
        lines = [line for line, _ in model.formula.terms if isinstance(line, TickLine)]
        with collected_warnings(silently=True):  # Scoring has given them.
            frame = conform(X, model.schema, {line.column for line in lines})[study.kept]
        ticks |= {line.text: line.evaluate(frame[line.column]) for line in lines}
    return {text: own for text, own in ticks.items() if own.any()}
