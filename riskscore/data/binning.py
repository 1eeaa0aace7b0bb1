"""Turn columns into the yes/no lines from which a card is chosen."""

from collections.abc import Collection, Iterable, Mapping, Sequence
from typing import Literal

import numpy as np
import pandas as pd

from riskscore._utils.types import Bools, Floats
from riskscore.data import limits
from riskscore.data.cells import level_shares, to_number
from riskscore.data.columns import ColumnSchema, header_key
from riskscore.data.features import unbinned_lines
from riskscore.data.lines import AtLeast, Below, Flag, IsLevel, IsMissing, Line
from riskscore.data.quantiles import SHARE_SLACK, Distribution
from riskscore.data.study import Study
from riskscore.errors import InputError, warn

Binning = Literal["auto"] | Mapping[str, Iterable[float] | float] | None

# The share of rows under each cut-off, and how far it may move to reach a rounder number.
_TARGETS = (
    (0.05, 0.02),
    (0.15, 0.04),
    (0.28, 0.05),
    (0.42, 0.05),
    (0.58, 0.05),
    (0.72, 0.05),
    (0.85, 0.04),
    (0.95, 0.02),
)
_FEW_VALUES = 10
_MIN_SHARE = 0.01
_ZERO_INFLATED_SHARE = 0.1


def candidate_lines(
    study: Study,
    binning: Binning,
    *,
    ascending: Collection[str] = (),
    named: Collection[str] = (),
) -> tuple[Line, ...]:
    """Return the lines that a card may use, in the order of the columns.

    Parameters
    ----------
    study
        The data. Cut-offs come from all rows; lines are judged on the untreated ones.
    binning
        "auto"; a dict of cut-offs for some columns; or None for numbers as they are.
    ascending
        Columns whose lines must all read "at least".
    named
        Columns, or the texts of lines, that rules mention. Their lines may be tiny, and win
        over their duplicates.
    """
    if binning is None:
        lines = [line for column in study.schema for line in unbinned_lines(study, column)]
        limits.check_lines(len(lines))
        return tuple(line for line in lines if _varies(line, study))

    own = _own_cutoffs(study, binning)
    ascending, named = set(map(header_key, ascending)), set(map(header_key, named))
    lines = []
    for column in study.schema:
        if column.name in own:
            lines += [AtLeast(column.name, cutoff) for cutoff in own[column.name]]
        elif column.kind == "number":
            lines += _cut_lines(study, column, header_key(column.name) in ascending)
        elif column.kind == "text":
            lines += _level_lines(study, column, named)
        else:
            lines.append(Flag(column.name))
        if column.had_missing:
            lines.append(IsMissing(column.name))
        limits.check_lines(len(lines))

    own_lines = {line for line in lines if line.column in own and isinstance(line, AtLeast)}
    favoured = own_lines | {line for line in lines if _is_named(line, named)}
    useful = _useful(lines, study, favoured)
    if idle := [line.text for line in lines if line in own_lines - useful]:
        warn(
            f"These cut-offs split the untreated rows in no new way, and are not used: "
            f"{', '.join(idle)}."
        )
    return tuple(line for line in lines if line in useful)


def _own_cutoffs(study: Study, binning: object) -> dict[str, list[float]]:
    if isinstance(binning, str) and binning == "auto":
        return {}
    if not isinstance(binning, Mapping):
        raise InputError(
            f'binning must be "auto", None or a dict such as {{"age": [40, 65]}}, not {binning!r}.'
        )
    text_columns = {column.name for column in study.schema if column.kind == "text"}
    own = {}
    for key, given in binning.items():
        name = study.usable_column(key, "binning")
        if name in text_columns:
            raise InputError(f"binning gives cut-offs for {name!r}, which holds text, not numbers.")
        listed = given if pd.api.types.is_list_like(given) else [given]
        cutoffs = np.array([to_number(cutoff) for cutoff in listed], dtype=np.float64)
        if np.isnan(cutoffs).any():
            raise InputError(f"The cut-offs for {name!r} must be numbers, not {given!r}.")
        # Infinite ends, as in the bins of pandas.cut, cut nothing.
        own[name] = np.unique(cutoffs[np.isfinite(cutoffs)]).tolist()
    return own


def _cut_lines(study: Study, column: ColumnSchema, ascending: bool) -> list[Line]:
    if column.low == column.high:
        return []
    values = Distribution.of(study.frame[column.name].to_numpy(), study.frequency)
    count = len(values.below)
    if count <= _FEW_VALUES:
        splits = set(range(1, count))
    else:
        splits = {values.split_near(share, half_width) for share, half_width in _TARGETS}
        positive = int(np.searchsorted(values.least, 0, side="right"))
        if 0 < positive < count and values.least[positive - 1] == 0:
            zeros = values.below[positive] - values.below[positive - 1]
            if zeros >= _ZERO_INFLATED_SHARE - SHARE_SLACK:
                splits.add(positive)
    # A line marks the smaller side, so a missing value, which ticks none, counts as typical.
    return [
        (AtLeast if ascending or values.below[split] >= 0.5 - SHARE_SLACK else Below)(
            column.name, values.cutoff(split)
        )
        for split in sorted(splits)
    ]


def _level_lines(study: Study, column: ColumnSchema, named: Collection[str]) -> list[Line]:
    lines: list[Line] = [IsLevel(column.name, level) for level in column.levels]
    shares = level_shares(study.frame[column.name], study.frequency * study.untreated)
    if len(lines) == 2:
        # Even with a few gaps the two are all but complements, which would double their points.
        asked_for = [line for line in lines if header_key(line.text) in named]
        return asked_for or [lines[int(shares[1] <= shares[0])]]
    return [
        line
        for line, share in zip(lines, shares, strict=True)
        if share >= _MIN_SHARE or _is_named(line, named)
    ]


def _is_named(line: Line, named: Collection[str]) -> bool:
    return header_key(line.column) in named or header_key(line.text) in named


def _useful(lines: Sequence[Line], study: Study, favoured: Collection[Line]) -> set[Line]:
    """Return the lines that are not constant, tiny, or a copy or complement of another."""
    weights = study.frequency[study.untreated]
    weights = weights / weights.sum()
    columns_by_split: dict[bytes, set[str]] = {}
    useful = set()
    for line in sorted(lines, key=lambda line: line not in favoured):
        values = _on_untreated(line, study)
        differs: Bools = values != values[0]
        share = float(values @ weights)
        is_tiny = min(share, 1 - share) < _MIN_SHARE - SHARE_SLACK
        if not differs.any() or (is_tiny and line not in favoured):
            continue
        rivals = columns_by_split.setdefault(np.packbits(differs).tobytes(), set())
        # Rules may mention two columns that duplicate each other, and must find both.
        if not rivals or (line in favoured and line.column not in rivals):
            rivals.add(line.column)
            useful.add(line)
    return useful


def _varies(line: Line, study: Study) -> bool:
    values = _on_untreated(line, study)
    return bool(values.min() < values.max())


def _on_untreated(line: Line, study: Study) -> Floats:
    values = line.evaluate(study.frame[line.column])
    return values if study.untreated.all() else values[study.untreated]
