"""Columns as the features of a linear model, and lines as a matrix."""

from collections.abc import Sequence

import numpy as np

from riskscore._utils.types import Floats
from riskscore.data import limits
from riskscore.data.cells.meaning import level_shares
from riskscore.data.columns.quantiles import Distribution
from riskscore.data.columns.schema import ColumnSchema, Conformed, row_count
from riskscore.data.lines import Flag, Has, IsLevel, IsMissing, Line, PerUnit, ticks_or_numbers
from riskscore.data.study.records import Study
from riskscore.data.tables import list_values
from riskscore.errors import warn
from riskscore.matrix.features import FeatureMatrix


def linear_features(study: Study) -> tuple[Line, ...]:
    """Return a feature for each number, each level but a column's commonest, and each gap."""
    features: list[Line] = []
    for column in study.schema:
        lines = unbinned_lines(study, column)
        if column.kind == "text":
            shares = level_shares(study.frame[column.name], study.frequency * study.untreated)
            commonest = IsLevel(column.name, column.levels[int(shares.argmax())])
            lines = [line for line in lines if line != commonest]
        features += lines
        limits.check_lines(len(features))
    return tuple(features)


def unbinned_lines(study: Study, column: ColumnSchema) -> list[Line]:
    """Return the lines that take one column as it is."""
    lines: list[Line]
    if column.separator is not None:
        return [Has(column.name, item, column.separator) for item in column.levels]
    if column.kind == "text":
        # An order may name levels that nobody has.
        seen = set(study.frame[column.name].unique() if column.ordered else column.levels)
        lines = [IsLevel(column.name, level) for level in column.levels if level in seen]
    elif column.kind == "flag":
        lines = [Flag(column.name)]
    elif column.low is None:
        lines = [PerUnit(column.name, 0.0)]
    else:
        values = Distribution.of(study.frame[column.name].to_numpy(), study.frequency)
        lines = [PerUnit(column.name, values.short_median())]
        if column.bounded:
            warn(
                f"The column {column.name!r} has {list_values(column.bounded, 3)}. With no "
                "cut-offs, each is read as the number in it."
            )
    return [*lines, IsMissing(column.name)] if column.had_missing else lines


def design_matrix(lines: Sequence[Line], frame: Conformed) -> Floats:
    """Return the value of each line on each row of a conformed frame: (rows, lines)."""
    return feature_matrix(lines, frame).toarray()


def feature_matrix(lines: Sequence[Line], frame: Conformed) -> FeatureMatrix:
    """Return the same with the yes/no lines coded."""
    rows = row_count(frame)
    limits.check_limit(
        rows * len(lines),
        limits.MAX_CELLS,
        f"cells in {rows:,} rows by {len(lines):,} lines",
        "Use fewer rows or columns.",
    )
    columns = {str(name): values for name, values in frame.items()}
    # Columns that came already cut stand side by side in the table, and then share a block.
    place = {name: number for number, name in enumerate(columns)}
    order = np.argsort([place[line.column] for line in lines], kind="stable")
    values = (ticks_or_numbers(lines[k], columns[lines[k].column]) for k in order.tolist())
    return FeatureMatrix.of_lines(values, rows).pick(np.argsort(order))
