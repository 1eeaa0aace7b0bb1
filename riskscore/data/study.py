"""From the caller's arguments to checked, aligned arrays: who was treated, and what happened."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from numbers import Integral

import numpy as np
import pandas as pd

from riskscore._utils.distinct import distinct_rows
from riskscore._utils.types import Bools, Floats, Ints
from riskscore.data import limits
from riskscore.data.cells import read_numbers
from riskscore.data.column_types import TypedTable, read_columns
from riskscore.data.columns import ColumnSchema, find_column
from riskscore.data.covariates import encode_covariates
from riskscore.data.labels import read_adverse, read_untreated
from riskscore.data.leaks import warn_of_leaks
from riskscore.data.tables import (
    ColumnLike,
    TableLike,
    align,
    as_frame,
    as_series,
    is_flat,
    name_rows,
    shared_index,
)
from riskscore.errors import InputError, naming

_LARGEST_COUNT = 1e10


@dataclass(frozen=True, eq=False)
class Study:
    """The rows of positive weight, ready for fitting.

    Attributes
    ----------
    frame, schema
        The usable columns of X, conformed, and what each holds.
    left_out
        The reason for each other column of X, which completes a sentence after its name.
    index, kept
        The labels of all the caller's rows, and which of them have positive weight.
    frequency, given_weights
        Row weights, with mean 1 and as they were given.
    untreated, adverse
        Who had no treatment, and who of those had the adverse outcome.
    outcome_name, adverse_label
        The outcome and its adverse value, as text.
    covariate_table
        The columns behind `covariates`.
    """

    frame: pd.DataFrame
    schema: tuple[ColumnSchema, ...]
    left_out: Mapping[str, str]
    index: pd.Index
    kept: Bools
    frequency: Floats
    untreated: Bools
    adverse: Bools
    outcome_name: str
    adverse_label: str
    covariate_table: TypedTable = field(repr=False)
    _standardize: bool = field(repr=False)
    given_weights: Floats = field(repr=False)

    @property
    def covariates(self) -> Floats:
        """What the distance and the propensity model see, of shape (rows, m). m may be 0."""
        return self._encoded[0]

    @property
    def covariate_columns(self) -> tuple[str, ...]:
        """The column that each of the `covariates` comes from."""
        return self._encoded[1]

    @cached_property
    def counts(self) -> Ints | None:
        """How many people each row stands for, where the table is one of counts.

        That is so where the weights are whole, no two rows are alike, and some differ only in
        their outcome. Any other weights say how much rows matter, but not how many there are.
        """
        given = self.given_weights
        if not 1 < given.max() < _LARGEST_COUNT or (given != given.round()).any():
            return None
        rows = self.predictors()[0], self.untreated.astype(float)
        alike, _ = distinct_rows(*rows)
        distinct, _ = distinct_rows(*rows, self.adverse.astype(float))
        return given.astype(np.int64) if len(alike) < len(distinct) == len(given) else None

    @property
    def sample_size(self) -> float:
        """The number of untreated people, or with unequal weights Kish's effective number."""
        if self.counts is not None:
            return float(self.counts[self.untreated].sum())
        weights = self.frequency[self.untreated]
        return float(weights.sum() ** 2 / (weights @ weights))

    def predictors(self) -> tuple[Floats, list[str]]:
        """Return all that was recorded, in `X` or among the covariates, as unscaled numbers.

        The list names the column that each comes from.
        """
        tables = [TypedTable(self.frame, self.schema, {})]
        other = self.covariate_table
        further = tuple(
            column
            for column in other.schema
            if column.name not in self.frame
            or not other.frame[column.name].equals(self.frame[column.name])
        )
        tables += [TypedTable(other.frame, further, {})] if further else []
        blocks, sources = zip(
            *(encode_covariates(t, self.frequency, False) for t in tables), strict=True
        )
        return np.hstack(blocks) if further else blocks[0], [n for names in sources for n in names]

    def take(self, rows: Ints) -> "Study":
        """Return some rows, with the same columns. From a table of counts, each is one person."""
        index, covariates = pd.RangeIndex(len(rows)), self.covariate_table
        given = self.given_weights[rows] if self.counts is None else np.ones(len(rows))
        return replace(
            self,
            frame=self.frame.iloc[rows].set_axis(index),
            index=index,
            kept=np.ones(len(rows), dtype=bool),
            frequency=given / given.mean(),
            untreated=self.untreated[rows],
            adverse=self.adverse[rows],
            covariate_table=replace(covariates, frame=covariates.frame.iloc[rows].set_axis(index)),
            given_weights=given,
        )

    @cached_property
    def _encoded(self) -> tuple[Floats, tuple[str, ...]]:
        return encode_covariates(self.covariate_table, self.frequency, self._standardize)

    def per_row(self, values: ColumnLike, name: str) -> Floats:
        """Return an argument with a number for each of the caller's rows, for the study's rows."""
        return _complete_numbers(_column(values, self.index, name)[self.kept], name)

    def usable_column(self, name: object, argument: str) -> str:
        """Return the usable column that `name`, given in `argument`, stands for."""
        return _usable_column(TypedTable(self.frame, self.schema, self.left_out), name, argument)


def prepare_study(
    X: TableLike,
    y: ColumnLike,
    treatment: ColumnLike | None = None,
    *,
    adverse: object = None,
    untreated: object = None,
    covariates: TableLike | None = None,
    standardize: bool = True,
    sample_weight: ColumnLike | None = None,
) -> Study:
    """Check, align and screen the data arguments that all fits share.

    Rows of weight zero are removed before anything in them is read.
    """
    frame = _sized_frame(X, "X")
    index = shared_index(len(frame), X, y, treatment, sample_weight, covariates)
    kept, given = _read_weights(sample_weight, index)
    relative = given / given.max()
    frequency = relative / relative.mean()

    if treatment is not None:
        is_untreated = read_untreated(_column(treatment, index, "treatment")[kept], untreated)
    elif untreated is None:
        is_untreated = np.ones(len(frequency), dtype=bool)
    else:
        raise InputError(naming("{untreated} needs {treatment}.", untreated=untreated))
    outcome = _column(y, index, "y")[kept]
    is_adverse = np.zeros_like(is_untreated)
    is_adverse[is_untreated], adverse_label = read_adverse(outcome[is_untreated], adverse)

    table = read_columns(_kept_rows(frame.set_axis(index), kept), frequency, "X")
    warn_of_leaks(table, is_adverse, "outcome", is_untreated)
    if covariates is None:
        covariate_table = table
    elif _are_names(covariates, len(index)):
        covariate_table = _select(table, covariates)
    else:
        if is_flat(covariates):
            covariates = as_series(covariates, "covariates").to_numpy()[:, None]
        own = align(_sized_frame(covariates, "covariates"), covariates, index, "covariates")
        covariate_table = read_columns(_kept_rows(own, kept), frequency, "covariates")
    warn_of_leaks(covariate_table, ~is_untreated, "treatment")

    return Study(
        frame=table.frame,
        schema=table.schema,
        left_out=table.left_out,
        index=index,
        kept=kept,
        frequency=frequency,
        untreated=is_untreated,
        adverse=is_adverse,
        outcome_name="outcome" if outcome.name is None else str(outcome.name) or "outcome",
        adverse_label=adverse_label,
        covariate_table=covariate_table,
        _standardize=standardize,
        given_weights=given,
    )


def _sized_frame(table: TableLike, name: str) -> pd.DataFrame:
    # Where the shape is known, a sparse or lazy table is refused before it is made dense.
    shape: tuple[int, ...] = getattr(table, "shape", ())
    if len(shape) == 2:
        limits.check_table(shape[0], shape[1], name)
    frame = as_frame(table, name)
    rows, columns = frame.shape
    limits.check_table(rows, columns, name)
    if frame.empty:
        raise InputError(f"{name} is empty: it has {rows} rows and {columns} columns.")
    return frame


def _column(values: ColumnLike, index: pd.Index, name: str) -> pd.Series:
    return align(as_series(values, name), values, index, name)


def _kept_rows(frame: pd.DataFrame, kept: Bools) -> pd.DataFrame:
    return frame if kept.all() else frame.loc[kept]


def _complete_numbers(values: pd.Series, name: str) -> Floats:
    numbers = read_numbers(values, name)
    if (missing := np.isnan(numbers)).any():
        raise InputError(
            f"{name} is missing in {name_rows(values.index, missing)}. Give a number for each row."
        )
    return numbers.copy()


def _read_weights(sample_weight: ColumnLike | None, index: pd.Index) -> tuple[Bools, Floats]:
    if sample_weight is None:
        return np.ones(len(index), dtype=bool), np.ones(len(index))
    weights = _complete_numbers(_column(sample_weight, index, "sample_weight"), "sample_weight")
    if (negative := weights < 0).any():
        raise InputError(
            f"sample_weight is negative in {name_rows(index, negative)}. Weights are frequencies."
        )
    kept = weights > 0
    if not kept.any():
        raise InputError("sample_weight is zero in every row. At least one must be positive.")
    return kept, weights[kept]


def _are_names(covariates: object, rows: int) -> bool:
    if isinstance(covariates, list | tuple | range | pd.Index):
        # As many whole numbers as there are rows are one covariate's values.
        kind = str if len(covariates) == rows else str | Integral
        return all(isinstance(name, kind) for name in covariates)
    return isinstance(covariates, str)


def _select(table: TypedTable, names: Iterable[object]) -> TypedTable:
    listed = [names] if isinstance(names, str) else names
    chosen = {_usable_column(table, name, "covariates") for name in listed}
    return TypedTable(table.frame, tuple(c for c in table.schema if c.name in chosen), {})


def _usable_column(table: TypedTable, name: object, argument: str) -> str:
    found = find_column(name, [*table.frame.columns, *table.left_out], argument)
    if found in table.left_out:
        raise InputError(
            f"{argument} names {found!r}, which was left out because it {table.left_out[found]}."
        )
    return found
