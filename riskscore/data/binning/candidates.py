"""Turn columns into the yes/no lines from which a card is chosen."""

from collections.abc import Collection, Mapping, Sequence

import numpy as np
import pandas as pd

from riskscore._utils.types import Bools, Floats
from riskscore.data import limits
from riskscore.data.binning.cutoffs import splits_of
from riskscore.data.binning.evidence import MIN_SHARE, Evidence, Tally
from riskscore.data.binning.features import unbinned_lines
from riskscore.data.binning.shared_levels import shared_lines
from riskscore.data.cells.codes import has_code
from riskscore.data.cells.headers import header_key
from riskscore.data.cells.lists import item_sums
from riskscore.data.cells.meaning import to_number
from riskscore.data.columns.conforming import check_bounded
from riskscore.data.columns.quantiles import SHARE_SLACK, Distribution
from riskscore.data.columns.schema import ColumnSchema
from riskscore.data.lines import (
    AtLeast,
    AtLeastLevel,
    Below,
    Flag,
    Has,
    IsCode,
    IsLevel,
    IsMissing,
    Line,
)
from riskscore.data.parsing.bounds import unclear_at
from riskscore.data.study.records import Study
from riskscore.data.tables import list_values
from riskscore.errors import InputError, warn
from riskscore.spec.types import Binning

_LEAST_CODE_GAIN = 3.0  # In log likelihood, against the column's other missing values.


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
        lines = _varying(lines, study)
        _warn_of_unused_columns(study, lines, ())
        return tuple(lines)

    own, evidence = _own_cutoffs(study, binning), Evidence.of(study)
    ascending, named = set(map(header_key, ascending)), set(map(header_key, named))
    lines = []
    for column in study.schema:
        values, is_ascending = study.frame[column.name], header_key(column.name) in ascending
        if column.name in own:
            lines += [AtLeast(column.name, cutoff) for cutoff in own[column.name]]
        elif column.kind == "number":
            lines += _cut_lines(values.to_numpy(), column, evidence, is_ascending)
        elif column.kind == "flag":
            lines.append(Flag(column.name))
        elif column.kind == "list":
            lines += _item_lines(values, column, evidence, named)
        else:
            lines += (_ordered_lines if column.ordered else _level_lines)(
                values, column, evidence, named
            )
        if column.had_missing and column.kind != "list":
            lines += [IsMissing(column.name), *_code_lines(values, column, evidence, named)]
        limits.check_lines(len(lines))

    own_lines = {line for line in lines if line.column in own and isinstance(line, AtLeast)}
    check_bounded({column.name: column.bounded for column in study.schema}, own_lines)
    favoured = own_lines | {line for line in lines if _is_named(line, named)}
    useful = _useful(lines, study, evidence, favoured)
    if idle := [line.text for line in lines if line in own_lines - useful]:
        warn(
            "These cut-offs leave all the untreated on one side, or repeat another line, so "
            f"they are not used: {', '.join(idle)}."
        )
    lines = [line for line in lines if line in useful]
    _warn_of_unused_columns(study, lines, own)
    return tuple(lines)


def _own_cutoffs(study: Study, binning: object) -> dict[str, list[float]]:
    if isinstance(binning, str) and binning == "auto":
        return {}
    if not isinstance(binning, Mapping):
        raise InputError(
            f'binning must be "auto", None or a dict such as {{"age": [40, 65]}}, not {binning!r}.'
        )
    text_columns = {column.name for column in study.schema if column.kind in ("text", "list")}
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


def _cut_lines(
    numbers: Floats, column: ColumnSchema, evidence: Evidence, ascending: bool
) -> list[Line]:
    if column.low == column.high or np.isnan(numbers).all():
        return []
    values = Distribution.of(numbers, evidence.rows.people)
    cutoffs = {split: values.cutoff(split) for split in splits_of(values, numbers, evidence)}
    # A line marks the smaller side, so a missing value, which ticks none, counts as typical.
    return [
        (AtLeast if ascending or values.below[split] >= 0.5 - SHARE_SLACK else Below)(
            column.name, cutoff
        )
        for split, cutoff in cutoffs.items()
        if not unclear_at(column.bounded, cutoff)
    ]


def _ordered_lines(
    values: pd.Series, column: ColumnSchema, evidence: Evidence, named: Collection[str]
) -> list[Line]:
    ranks = np.where(values.isna(), np.nan, values.cat.codes)
    if np.isnan(ranks).all():
        return []
    seen = Distribution.of(ranks, evidence.rows.people)
    starts = {int(seen.least[split]) for split in splits_of(seen, ranks, evidence)}
    lines: list[Line] = []
    for rank, level in enumerate(column.levels):
        step, alone = AtLeastLevel(column.name, column.levels[rank:]), IsLevel(column.name, level)
        lines += [step] * (rank in starts or header_key(step.text) in named)
        lines += [alone] * (header_key(alone.text) in named)
    return lines


def _level_lines(
    values: pd.Series, column: ColumnSchema, evidence: Evidence, named: Collection[str]
) -> list[Line]:
    lines: list[Line] = [IsLevel(column.name, level) for level in column.levels]
    levels = evidence.by_group(values.cat.codes.to_numpy().astype(np.int64), len(lines))
    if len(lines) == 2:
        # Even with a few gaps the two are all but complements, which would double their points.
        asked_for = [line for line in lines if header_key(line.text) in named]
        first, second = np.round(levels.records / evidence.records, 9)
        return asked_for or [lines[int(second <= first)]]
    shared, gains = shared_lines(column, levels, evidence)
    return _deserving(lines, evidence.deserves_line(levels, gains), named) + shared


def _item_lines(
    values: pd.Series, column: ColumnSchema, evidence: Evidence, named: Collection[str]
) -> list[Line]:
    lines = [Has(column.name, item, column.separator or "") for item in column.levels]
    items = Tally(
        *(item_sums(values, column.levels, column.separator or "", part) for part in evidence.rows)
    )
    return _deserving(lines, evidence.deserves_line(items), named)


def _code_lines(
    values: pd.Series, column: ColumnSchema, evidence: Evidence, named: Collection[str]
) -> list[Line]:
    """Offer a line for each code whose people differ from the others with no value."""
    if column.kind == "text" or not column.missing_codes:
        return []
    numbers, lines = values.to_numpy(), [IsCode(column.name, c) for c in column.missing_codes]
    kind = np.where(np.isnan(numbers), len(lines), -1)
    for number, line in enumerate(lines):
        kind[has_code(numbers, line.code)] = number
    kinds = evidence.by_group(kind, len(lines) + 1)
    gains = kinds.gain_against(kinds.records.sum(), kinds.events.sum())
    return [
        line
        for line, gain in zip(lines, gains[:-1], strict=True)
        if gain >= _LEAST_CODE_GAIN or header_key(line.text) in named
    ]


def _deserving(lines: Sequence[Line], deserves: Bools, named: Collection[str]) -> list[Line]:
    return [
        line for line, does in zip(lines, deserves, strict=True) if does or _is_named(line, named)
    ]


def _is_named(line: Line, named: Collection[str]) -> bool:
    return header_key(line.column) in named or header_key(line.text) in named


def _useful(
    lines: Sequence[Line], study: Study, evidence: Evidence, favoured: Collection[Line]
) -> set[Line]:
    """Return the lines that are not constant, tiny, or a copy or complement of another."""
    columns_by_split: dict[bytes, set[str]] = {}
    whole, useful = (1.0, evidence.records, evidence.events), set()
    for line in sorted(
        lines, key=lambda line: (line not in favoured, study.column_keys[line.column])
    ):
        values = line.evaluate(study.columns[line.column])
        seen = values if study.untreated.all() else values[study.untreated]
        differs: Bools = seen != seen[0]
        ticked = np.array([values @ part for part in evidence.rows])
        sides = Tally(*np.column_stack([ticked, whole - ticked]))
        if not differs.any() or not (line in favoured or evidence.deserves_line(sides).all()):
            continue
        rivals = columns_by_split.setdefault(np.packbits(differs).tobytes(), set())
        # Rules may mention two columns that duplicate each other, and must find both.
        if not rivals or (line in favoured and line.column not in rivals):
            rivals.add(line.column)
            useful.add(line)
    return useful


def _varying(lines: Sequence[Line], study: Study) -> list[Line]:
    """Keep the lines that differ among the untreated."""

    def varies(line: Line) -> bool:
        values = line.evaluate(study.columns[line.column])[study.untreated]
        return bool(values.min() < values.max())

    # Where nobody was treated, the schema tells.
    known = {c.name for c in study.schema if c.low != c.high} if study.untreated.all() else set()
    return [line for line in lines if line.column in known or varies(line)]


def _warn_of_unused_columns(study: Study, lines: Sequence[Line], own: Collection[str]) -> None:
    """Name the columns that a card cannot use, or can use for few of its people."""
    by_column: dict[str, list[Line]] = {column.name: [] for column in study.schema}
    for line in lines:
        by_column[line.column].append(line)
    causes: dict[str, list[str]] = {}
    for column in (column for column in study.schema if column.name not in own):
        if (offered := by_column[column.name]) and column.kind != "text":
            continue
        if cause := _why_unused(study.frame[column.name], column, offered, study.untreated):
            causes.setdefault(cause, []).append(column.name)
    if causes:
        listed = "; ".join(f"{list_values(names, 50)} ({cause})" for cause, names in causes.items())
        warn(f"Some columns can add little or nothing to the card: {listed}.")


def _why_unused(
    values: pd.Series, column: ColumnSchema, offered: Sequence[Line], untreated: Bools
) -> str | None:
    if column.kind == "text" and not column.ordered and len(column.levels) > 2:
        if any(not isinstance(line, IsLevel | IsMissing) for line in offered):
            return None
        counts = values.value_counts()
        is_rare = counts < MIN_SHARE * len(values)
        is_rare[[line.level for line in offered if isinstance(line, IsLevel)]] = False
        if 2 * counts[is_rare].sum() > counts.sum():
            return "most of its categories are too rare to get points, so merge them into fewer"
    if offered:
        return None
    if values[untreated].nunique(dropna=False) < 2:
        return "all untreated records have the same value"
    return "too few records differ on it, or another column says the same"
