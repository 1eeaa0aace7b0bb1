"""Groups whose treatment is all but settled by one column, as by a rule of eligibility."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy.special import bdtr

from riskscore._utils.types import Bools, Floats, Ints
from riskscore.data.cells.lists import item_sums
from riskscore.data.columns.quantiles import roundest
from riskscore.data.columns.schema import ColumnSchema
from riskscore.data.lines import AtLeast, Below, Flag, Has, IsLevel, IsMissing, IsNo, Line
from riskscore.data.study.records import Study

RULES_MEAN = "Such a column acts as a rule, which no finite Γ describes, so ignore its figure."

_CHANCE = 1e-6  # That a group would be so one-sided by luck.
_LEAST_SHARE = 0.01
_MOST_EXCEPTIONS = 200


class OneSided(NamedTuple):
    """A group, and how many of its records are in the arm that it nearly lacks."""

    line: Line
    text: str
    records: int
    exceptions: int


def treatment_rules(study: Study) -> list[str]:
    """Say, for each column that has one, in which large group nobody or everybody was treated."""
    arms = {
        "rules treatment out: nobody": ~study.untreated,
        "makes treatment certain: everybody": study.untreated,
    }
    return [
        f"{group.line.column!r} {words} was treated among the {group.records:,} records "
        f"where {group.text}."
        for words, absent in arms.items()
        for group in one_sided_groups(study, absent, 0.0)
    ]


def one_sided_groups(
    study: Study, absent: Bools, most_share: float, among: Bools | bool = True
) -> list[OneSided]:
    """Return each column's clearest large group in which at most `most_share` are `absent`."""
    table, records, absent, found = study.covariate_table, study.records * among, absent & among, []
    usual = float(np.average(absent, weights=records))
    for column in table.schema:
        groups = [
            group
            for group in _groups(column, table.frame[column.name], records, absent, most_share)
            if group.exceptions <= most_share * group.records
            and group.records >= _LEAST_SHARE * records.sum()
            and bdtr(group.exceptions, group.records, usual) < _CHANCE
        ]
        if groups:  # An exception must bring enough others with it.
            found.append(max(groups, key=lambda g: g.records - g.exceptions / (most_share or 1)))
    return sorted(found, key=lambda group: -group.records)


def _groups(
    column: ColumnSchema, values: pd.Series, records: Ints, absent: Bools, most_share: float
) -> Iterator[OneSided]:
    name, parts = column.name, [part.astype(np.float64) for part in (records, records * absent)]

    def group(text: str, line: Line) -> OneSided:
        return OneSided(
            line, f"{name} {text}", *(int(part @ line.evaluate(values)) for part in parts)
        )

    yield group("is missing", IsMissing(name))
    if column.kind == "flag":
        yield from (group("= no", IsNo(name)), group("= yes", Flag(name)))
    elif column.kind == "number":
        yield from _tails(name, values.to_numpy(), records, absent, most_share)
    else:
        if column.separator is None:
            codes = values.cat.codes.to_numpy(np.int64) + 1
            sums = [
                np.bincount(codes, part, len(column.levels) + 1)[1:].astype(float) for part in parts
            ]
        else:
            sums = [item_sums(values, column.levels, column.separator, part) for part in parts]
        for level, size, exceptions in zip(column.levels, *sums, strict=True):
            line = Has(name, level, column.separator) if column.separator else IsLevel(name, level)
            yield OneSided(line, line.text, int(size), int(exceptions))


def _tails(
    name: str, numbers: Floats, records: Ints, absent: Bools, most_share: float
) -> Iterator[OneSided]:
    """Yield the groups beyond each of the most extreme values that the `absent` arm has."""
    for sign in (1, -1):
        outward = sign * numbers
        ends = np.unique(outward[absent & ~np.isnan(numbers)])[-_MOST_EXCEPTIONS:]
        rows = np.flatnonzero(outward > ends[0]) if len(ends) else np.zeros(0, dtype=np.int64)
        rows = rows[np.argsort(-outward[rows])]
        sizes, exceptions = records[rows].cumsum(), (records * absent)[rows].cumsum()
        counts = np.searchsorted(-outward[rows], -ends)
        is_one_sided = np.append(False, (sizes > 0) & (exceptions <= most_share * sizes))[counts]
        for end, count in zip(ends[is_one_sided], counts[is_one_sided], strict=True):
            edge, inner = float(numbers[rows[count - 1]]), sign * float(end)
            cutoff = roundest(edge, inner, inner) if sign < 0 else roundest(inner, edge, edge)
            line = Below(name, cutoff) if sign < 0 else AtLeast(name, cutoff)
            yield OneSided(line, line.text, int(sizes[count - 1]), int(exceptions[count - 1]))
