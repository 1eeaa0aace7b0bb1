"""Columns as the features of a linear model, and lines as a matrix."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from riskscore._utils.types import Floats
from riskscore.data import limits
from riskscore.data.cells import level_shares
from riskscore.data.columns import ColumnSchema
from riskscore.data.lines import Flag, IsLevel, IsMissing, Line, PerUnit
from riskscore.data.quantiles import Distribution
from riskscore.data.study import Study


def linear_features(study: Study) -> tuple[Line, ...]:
    """Return a feature for each number, each level but a column's commonest, and each gap."""
    features: list[Line] = []
    for column in study.schema:
        lines = unbinned_lines(study, column)
        if column.kind == "text":
            shares = level_shares(study.frame[column.name], study.frequency * study.untreated)
            del lines[int(shares.argmax())]
        features += lines
        limits.check_lines(len(features))
    return tuple(features)


def unbinned_lines(study: Study, column: ColumnSchema) -> list[Line]:
    """Return the lines that take one column as it is."""
    lines: list[Line]
    if column.kind == "text":
        lines = [IsLevel(column.name, level) for level in column.levels]
    elif column.kind == "flag":
        lines = [Flag(column.name)]
    elif column.low is None:
        lines = [PerUnit(column.name, 0.0)]
    else:
        values = Distribution.of(study.frame[column.name].to_numpy(), study.frequency)
        lines = [PerUnit(column.name, values.short_median())]
    return [*lines, IsMissing(column.name)] if column.had_missing else lines


def design_matrix(lines: Sequence[Line], frame: pd.DataFrame) -> Floats:
    """Return the value of each line on each row of a conformed frame: (rows, lines)."""
    limits.check_limit(
        len(frame) * len(lines),
        limits.MAX_CELLS,
        f"cells in {len(frame):,} rows by {len(lines):,} lines",
        "Use fewer rows or columns.",
    )
    matrix = np.empty((len(frame), len(lines)), order="F")
    for position, line in enumerate(lines):
        matrix[:, position] = line.evaluate(frame[line.column])
    return matrix
