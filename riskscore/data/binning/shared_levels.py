"""Lines that several levels share: by the start of a code, or by behaving alike."""

import math

import numpy as np

from riskscore._utils.types import Floats, Ints
from riskscore.data.binning.evidence import FEWEST_RECORDS, MIN_SHARE, Evidence, Tally
from riskscore.data.cells.meaning import level_key
from riskscore.data.columns.schema import ColumnSchema
from riskscore.data.lines import IsAnyOf, Line, StartsWith

_FEWEST_LEVELS = 10
_LONGEST_PREFIX = 12
_COVERED_SHARE = 0.8
_CLEAR_DEVIATIONS = 4.0
_LEAST_LEVEL_GAIN = 2.0  # Two standard errors.
_MOST_LISTED = 8
_MOST_CHARACTERS = 120
_LINES_EACH_WAY = 2


def shared_lines(
    column: ColumnSchema, levels: Tally, evidence: Evidence
) -> tuple[list[Line], Floats]:
    """Return such lines for a column's `levels`, and what each level gains beyond its prefix."""
    if len(column.levels) < _FEWEST_LEVELS:
        return [], evidence.gain(levels)
    prefixes, group = _best_prefixes(column, levels)
    lines: list[Line] = [StartsWith(column.name, prefix) for prefix in prefixes]
    # Levels that are picked by their outcomes fit noise, unless they clearly differ.
    coarse = levels.merged(group)
    free = np.count_nonzero(levels.records) - np.count_nonzero(coarse.records)
    if 2 * (levels.fit - coarse.fit) > free + _CLEAR_DEVIATIONS * math.sqrt(2 * free) + 1e-6:
        lines += _alike(column, levels, evidence)
    return lines, levels.gain_against(coarse.records[group], coarse.events[group])


def _best_prefixes(column: ColumnSchema, levels: Tally) -> tuple[list[str], Ints]:
    """Return the prefixes of the length that fits best, and each level's group. 0 is for none."""
    best: tuple[list[str], Ints] = [], np.zeros(len(column.levels), dtype=np.int64)
    are_codes = np.mean([any(map(str.isdigit, level)) for level in column.levels]) > _COVERED_SHARE
    best_fit = -math.inf
    for length in range(1, _LONGEST_PREFIX + 1 if are_codes else 0):
        starts = [_prefix(level, length) for level in column.levels]
        keys, group = np.unique(["", *map(level_key, starts)], return_inverse=True)
        tally = levels.merged(group[1:])
        is_common = (tally.people >= MIN_SHARE) & (keys != "")
        covers = tally.people[is_common].sum() >= _COVERED_SHARE * tally.people.sum()
        fit = tally.fit - len(keys)  # Akaike's criterion.
        if covers and 2 <= is_common.sum() <= len(starts) / 2 and fit > best_fit:
            spelling = {level_key(start): start for start in starts}
            best, best_fit = ([spelling[key] for key in keys[is_common]], group[1:]), fit
    return best


def _prefix(level: str, length: int) -> str:
    start = level[:length]
    is_plain = len(start) == length and start.isascii() and start[0].isalnum() and start[-1] != " "
    return start if is_plain else ""


def _alike(column: ColumnSchema, levels: Tally, evidence: Evidence) -> list[Line]:
    """Group the levels whose risk is clearly high, and those whose risk is clearly low."""
    is_clear = (evidence.gain(levels) >= _LEAST_LEVEL_GAIN) & (levels.records >= FEWEST_RECORDS)
    excess = (
        levels.events / np.maximum(levels.records, 1) - evidence.events / evidence.records
    ).round(9)
    lines: list[Line] = []
    for way in (1, -1):
        ranked = [
            i
            for i in np.argsort(-way * excess, kind="stable")
            if is_clear[i] and way * excess[i] > 0
        ]
        ranked = ranked[: _LINES_EACH_WAY * _MOST_LISTED]
        for part in np.array_split(ranked, math.ceil(len(ranked) / _MOST_LISTED)) if ranked else ():
            line = IsAnyOf(column.name, tuple(column.levels[i] for i in sorted(part)))
            if len(part) > 1 and len(line.text) - len(column.name) <= _MOST_CHARACTERS:
                lines.append(line)
    return lines
