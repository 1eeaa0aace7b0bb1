"""All that monitoring keeps of the records: counts, whose size does not grow with the rows."""

from collections import Counter, defaultdict
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from riskscore._utils.types import Floats
from riskscore.card.base import Model
from riskscore.card.inputs import Inputs, InputTally
from riskscore.data.cells.lists import item_key, items_of
from riskscore.data.cells.meaning import distinct_cells
from riskscore.data.columns.schema import ColumnSchema
from riskscore.data.study.labels import read_adverse, read_treatments, unrecorded
from riskscore.errors import InputError, warn
from riskscore.evaluation.measures.groups import group_labels
from riskscore.evaluation.monitoring.feeds import Batch

_LOG_ODDS_STEP = 0.02  # To which real totals are rounded.
_MOST_NEW_LEVELS = 20  # Of a column, in a batch and a period.


@dataclass(frozen=True, eq=False)
class Counts:
    """What was seen in each period.

    Attributes
    ----------
    cells
        The `records` of each kind: by `period` and `total`; by whether they were `untreated`,
        `adverse` and `referred`, each 1, 0 or NaN; and by each of `groups`.
    inputs
        The lines and the missing values.
    new_levels
        The `records` with each `level` that the card does not list, by `period` and `column`.
    """

    cells: pd.DataFrame
    groups: dict[str, pd.Categorical]
    inputs: dict[str, InputTally]
    new_levels: pd.DataFrame
    outcome: str

    @classmethod
    def of(
        cls, card: Model, batches: Iterable[Batch], adverse: object, untreated: object
    ) -> "Counts":
        """Count each batch. Labels are read at the end, when all their values are known."""
        formula, watched = card.formula, Inputs.completed(card.inputs, card.formula)
        tallies: dict[str, InputTally] = defaultdict(lambda: InputTally(watched, formula))
        new, parts = Counter[tuple[str, str, str]](), list[pd.DataFrame]()
        for frame, periods, roles in batches:
            totals, step = formula.totals(frame), _LOG_ODDS_STEP / formula.scale
            keys = {
                "period": periods,
                "total": totals if formula.whole else (totals / step).round() * step,
            }
            keys |= {
                f"{role} {n}": _cells(x) for role, own in roles.items() for n, x in enumerate(own)
            }
            parts = [_summed(pd.concat([*parts, pd.DataFrame(keys).assign(records=1)]))]
            for period, rows in frame.groupby(np.asarray(periods, dtype=object)):
                tallies[str(period)].add(rows)
                for column in dict.fromkeys(group.column for group in formula.groups):
                    found = _new_levels(column, rows[column.name]).most_common(_MOST_NEW_LEVELS)
                    new.update({(str(period), column.name, level): n for level, n in found})
        if not tallies:
            raise InputError("There are no rows to monitor.")
        (table,), order = parts, [name for name in periods.categories if name in tallies]
        named = {
            role: [
                pd.Series(table[f"{role} {n}"].to_numpy(), name=own.name)
                for n, own in enumerate(columns)
            ]
            for role, columns in roles.items()
        }
        cells = table[["total", "records"]].assign(
            period=pd.Categorical(table["period"], order, ordered=True),
            untreated=_untreated(named.get("treatment"), untreated, len(table)),
            adverse=_adverse(named.get("y"), adverse, len(table)),
            referred=1 - _untreated(named.get("referred"), None, len(table)),
        )
        groups = {str(own.name or "group"): group_labels(own) for own in named.get("group", ())}
        levels = pd.DataFrame(
            [(*key, n) for key, n in new.items()], columns=["period", "column", "level", "records"]
        )
        outcome = (
            str(named["y"][0].name or card.study.outcome) if "y" in named else card.study.outcome
        )
        return cls(cells, groups, {name: tallies[name] for name in order}, levels, outcome)


def _cells(values: pd.Series) -> Any:
    places, cells = distinct_cells(values, f"Column {values.name!r}")
    return np.array([*cells, None], dtype=object)[places]


def _summed(table: pd.DataFrame) -> pd.DataFrame:
    keys = list(table.columns.drop("records"))
    return table.groupby(keys, dropna=False, observed=True, sort=False, as_index=False).sum()


def _new_levels(column: ColumnSchema, values: pd.Series) -> Counter[str]:
    found = Counter[str]()
    if column.kind in ("text", "list") and column.lists_all:
        known = set(map(item_key, column.levels) if column.separator else column.levels)
        for cell, count in values.value_counts().loc[lambda counts: counts > 0].items():
            mark = column.separator
            own = (
                [x for x in items_of(str(cell), mark) if item_key(x) not in known]
                if mark
                else [str(cell)]
            )
            found.update({level: count for level in own if level not in known})
    return found


def _untreated(columns: list[pd.Series] | None, untreated: object, rows: int) -> Floats:
    found = np.full(rows, np.nan)
    if columns and (is_known := np.all([own.notna() for own in columns], axis=0)).any():
        found[is_known] = read_treatments(
            [own[is_known] for own in columns], untreated, int(is_known.sum())
        )
    return found


def _adverse(columns: list[pd.Series] | None, adverse: object, rows: int) -> Floats:
    found = np.full(rows, np.nan)
    if columns:
        is_known = ~unrecorded(columns[0], adverse)
        if columns[0][is_known].nunique() > 1:
            found[is_known] = read_adverse(
                columns[0][is_known], adverse, np.zeros(is_known.sum(), dtype=bool)
            )[0]
        elif is_known.any():
            warn(
                "Every outcome that is known so far has the same value, so the risks cannot be "
                "checked yet."
            )
    return found
