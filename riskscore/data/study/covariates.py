"""The numbers that the distance between people, and the propensity model, are computed on."""

import numpy as np
import pandas as pd

from riskscore._utils.types import Floats
from riskscore.data import limits
from riskscore.data.cells.lists import item_sums
from riskscore.data.cells.meaning import level_shares
from riskscore.data.columns.kinds import TypedTable
from riskscore.data.columns.schema import ColumnSchema
from riskscore.data.lines import Has
from riskscore.data.study.matrices import independent_columns, standardized

# Rarer levels of a column than this many share one indicator.
_MAX_INDICATORS = 100


def encode_covariates(
    table: TypedTable, frequency: Floats, standardize: bool
) -> tuple[Floats, tuple[str, ...]]:
    """Return the covariates, of shape (rows, m), and the column that each comes from.

    Levels and missingness are indicators of 0 and 1, never rescaled. Two different levels are
    then √2 apart, as two standardised numbers typically are, however rare either is.
    """
    blocks: list[Floats] = []
    sources: list[str] = []
    for column in table.schema:
        values = table.frame[column.name]
        if column.kind == "text":
            block = _indicators(values, frequency)
        elif column.separator is not None:
            block = _items(values, column, column.separator, frequency)
        else:
            block = _numbers(values.to_numpy(np.float64), column, frequency, standardize)
        blocks.append(block)
        sources += [column.name] * block.shape[1]
        limits.check_table(len(frequency), len(sources), "the encoded covariates")
    matrix = np.hstack([np.empty((len(frequency), 0)), *blocks])
    if not standardize:
        return matrix, tuple(sources)

    keep = independent_columns(matrix, frequency)
    for column in table.schema:
        if column.kind == "text":
            # One level always depends on the rest, but without it distances would be lopsided.
            indicators = np.array(sources) == column.name
            keep[indicators] = keep[indicators].any()
    kept_sources = tuple(source for source, kept in zip(sources, keep, strict=True) if kept)
    return np.ascontiguousarray(matrix[:, keep]), kept_sources


def _numbers(numbers: Floats, column: ColumnSchema, frequency: Floats, standardize: bool) -> Floats:
    missing = np.isnan(numbers)
    filled = np.zeros_like(numbers)
    if not missing.all():
        present, weights = numbers[~missing], frequency[~missing]
        if standardize:
            filled[~missing] = standardized(present[:, None], weights)[:, 0]
        else:
            filled = np.where(missing, np.average(present, weights=weights), numbers)
    return np.column_stack([filled, missing]) if column.had_missing else filled[:, None]


def _items(values: pd.Series, column: ColumnSchema, separator: str, frequency: Floats) -> Floats:
    sums = item_sums(values, column.levels, separator, frequency).round(6)
    commonest = np.sort(np.argsort(-sums, kind="stable")[:_MAX_INDICATORS])
    lines = (Has(column.name, column.levels[item], separator) for item in commonest)
    return np.column_stack([line.evaluate(values) for line in lines])


def _indicators(values: pd.Series, frequency: Floats) -> Floats:
    codes = values.cat.codes.to_numpy().astype(np.int64)
    shares = level_shares(values, frequency)
    rare = np.argsort(-shares, kind="stable")[_MAX_INDICATORS:]
    codes[np.isin(codes, rare)] = len(shares)
    indicators: Floats = (codes[:, None] == np.unique(codes)).astype(np.float64)
    return indicators
