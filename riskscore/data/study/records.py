"""The checked records of a fit: what was recorded, who was treated, and what happened."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np
import pandas as pd

from riskscore._utils.types import Bools, Floats, Ints
from riskscore.data.cells.headers import find_column
from riskscore.data.cells.meaning import read_numbers
from riskscore.data.columns.kinds import TypedTable
from riskscore.data.columns.schema import ColumnSchema, Conformed
from riskscore.data.study.column_keys import ColumnKeys
from riskscore.data.study.covariates import encode_covariates
from riskscore.data.study.follow_up import FollowUp
from riskscore.data.study.subjects import design_effect
from riskscore.data.study.treated import Treated
from riskscore.data.tables import align, as_series, name_rows
from riskscore.errors import InputError
from riskscore.spec.types import ColumnLike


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
    treated
        What became of the others.
    outcome_name, adverse_label
        The outcome and its adverse value, as text.
    covariate_table
        The columns behind `covariates`.
    counts
        How many people each row stands for, where the table is one of counts.
    follow_up
        When each row was under observation, if that was given.
    subjects
        The number of the person that each row belongs to, where rows repeat people.
    titles
        The words that a statistics file has for its columns.
    lost
        How many untreated records were set aside because their outcome was not seen.
    set_aside
        How many other records are not among the rows, by the reason.
    not_covered
        Words for each group that was set aside because no outcome was seen in it.
    """

    frame: pd.DataFrame
    schema: tuple[ColumnSchema, ...]
    left_out: Mapping[str, str]
    index: pd.Index
    kept: Bools
    frequency: Floats
    untreated: Bools
    adverse: Bools
    treated: Treated
    outcome_name: str
    adverse_label: str
    covariate_table: TypedTable = field(repr=False)
    _standardize: bool = field(repr=False)
    given_weights: Floats = field(repr=False)
    counts: Ints | None = field(default=None, repr=False)
    follow_up: FollowUp | None = field(default=None, repr=False)
    subjects: Ints | None = field(default=None, repr=False)
    titles: Mapping[str, str] = field(default_factory=dict, repr=False)
    lost: int = 0
    set_aside: Mapping[str, int] = field(default_factory=dict)
    not_covered: tuple[str, ...] = ()

    @property
    def columns(self) -> Conformed:
        """The columns of `frame`, in the form in which they are quickest to look up."""
        table = self.covariate_table
        return table.columns if table.frame is self.frame else self.frame

    @property
    def covariates(self) -> Floats:
        """What the distance and the propensity model see, of shape (rows, m). m may be 0."""
        return self._encoded[0]

    @property
    def covariate_columns(self) -> tuple[str, ...]:
        """The column that each of the `covariates` comes from."""
        return self._encoded[1]

    @property
    def records(self) -> Ints:
        """How many records each row stands for."""
        return np.ones(len(self.frequency), dtype=np.int64) if self.counts is None else self.counts

    @property
    def sample_size(self) -> float:
        """The effective number of untreated records: Kish's, less what repeated people take."""
        return self.effective_size(self.frequency[self.untreated])

    def contrast_size(self, weights: Floats, adverse: Bools, rows: Bools) -> float:
        """Return how many unweighted records would estimate an odds ratio as well as these `rows`.

        It is far above Kish's size where the weights undo sampling by outcome.
        """
        share = float(np.average(adverse, weights=weights))
        if not 0 < share < 1:
            return self.effective_size(weights, rows)
        events, others = (self.effective_size(weights * own, rows) for own in (adverse, ~adverse))
        return round(1 / (1 / events + 1 / others) / (share * (1 - share)), 6)

    @property
    def evidence(self) -> float:
        """The `contrast_size` of the untreated."""
        rows = self.untreated
        return self.contrast_size(self.frequency[rows], self.adverse[rows], rows)

    def effective_size(self, weights: Floats, rows: Bools | None = None) -> float:
        """Return the effective number of some `rows`, by default the untreated, so weighted."""
        records = self.records[self.untreated if rows is None else rows]
        return float(weights.sum() ** 2 / (weights @ (weights / records))) / self.design_effect

    @cached_property
    def design_effect(self) -> float:
        """How many times as much the adverse share varies, for having repeated people."""
        if self.subjects is None:
            return 1.0
        rows = self.untreated
        return design_effect(self.subjects[rows], self.adverse[rows], self.frequency[rows])

    def predictors(self) -> tuple[Floats, list[str]]:
        """Return all that was recorded, in `X` or among the covariates, as unscaled numbers.

        The list names the column that each comes from.
        """
        tables = [TypedTable(self.frame, self.schema, {})]
        other = self.covariate_table
        further = tuple(
            column
            for column in other.schema
            if other.frame is not self.frame
            and not (
                column.name in self.frame
                and other.frame[column.name].equals(self.frame[column.name])
            )
        )
        tables += [TypedTable(other.frame, further, {})] if further else []
        blocks, sources = zip(
            *(encode_covariates(self.ordered(t), self.frequency, False) for t in tables),
            strict=True,
        )
        return np.hstack(blocks) if further else blocks[0], [n for names in sources for n in names]

    @cached_property
    def column_keys(self) -> dict[str, tuple[float, ...]]:
        """What puts the columns of `frame` in an order that the table's own cannot change."""
        return self._keys.of_table(self.columns, self.schema)

    def ordered(self, table: TypedTable) -> TypedTable:
        """Put a table's columns in that order, since random draws and ties go by position."""
        is_own = table.frame is self.frame
        keys = self.column_keys if is_own else self._keys.of_table(table.frame, table.schema)
        schema = sorted(table.schema, key=lambda column: (keys[column.name], column.name))
        return TypedTable(table.frame, tuple(schema), {})

    @cached_property
    def _keys(self) -> ColumnKeys:
        return ColumnKeys(self.frequency, self.adverse, self.untreated)

    def take(self, rows: Ints, counts: Ints | None = None) -> "Study":
        """Return some rows, with the same columns.

        From a table of counts each is one person, or as many as `counts` says.
        """
        index, kept = pd.RangeIndex(len(rows)), np.ones(len(rows), dtype=bool)
        each = (self.given_weights / self.records)[rows]
        part = self._part(rows, each if counts is None else each * counts, index)
        return replace(part, index=index, kept=kept, counts=counts, lost=0, set_aside={})

    def reweighted(self, factors: Floats) -> "Study":
        """Multiply the weights, and leave out the rows that then have none."""
        rows, kept = np.flatnonzero(factors), self.kept.copy()
        kept[self.kept] = factors > 0
        part = self._part(rows, (self.given_weights * factors)[rows], self.frame.index[rows])
        return replace(part, kept=kept)

    def _part(self, rows: Ints, given: Floats, index: pd.Index) -> "Study":
        covariates, frame = self.covariate_table, self.frame.iloc[rows].set_axis(index)
        is_shared = covariates.frame is self.frame
        adjusted = frame if is_shared else covariates.frame.iloc[rows].set_axis(index)
        return replace(
            self,
            frame=frame,
            frequency=given / given.mean(),
            untreated=self.untreated[rows],
            adverse=self.adverse[rows],
            treated=self.treated.take(rows),
            covariate_table=replace(covariates, frame=adjusted),
            given_weights=given,
            counts=None if self.counts is None else self.counts[rows],
            follow_up=self.follow_up and self.follow_up.take(rows),
            subjects=None if self.subjects is None else self.subjects[rows],
        )

    @cached_property
    def _encoded(self) -> tuple[Floats, tuple[str, ...]]:
        # Which of some redundant columns count goes by the table's order, so they are sorted last.
        matrix, sources = encode_covariates(self.covariate_table, self.frequency, self._standardize)
        keys = list(map(self._keys.of_numbers, matrix.T))
        order = sorted(range(len(keys)), key=keys.__getitem__, reverse=True)
        return matrix.take(order, axis=1), tuple(sources[place] for place in order)

    def per_row(self, values: ColumnLike, name: str) -> Floats:
        """Return an argument with a number for each of the caller's rows, for the study's rows."""
        return complete_numbers(aligned_column(values, self.index, name)[self.kept], name)

    def usable_column(self, name: object, argument: str) -> str:
        """Return the usable column that `name`, given in `argument`, stands for."""
        return usable_column(TypedTable(self.frame, self.schema, self.left_out), name, argument)


def aligned_column(values: ColumnLike, index: pd.Index, name: str) -> pd.Series:
    """Return an argument that has a value for each of the caller's rows."""
    return align(as_series(values, name), values, index, name)


def complete_numbers(values: pd.Series, name: str) -> Floats:
    """Return numbers, none of which may be missing."""
    numbers = read_numbers(values, name)
    if (missing := np.isnan(numbers)).any():
        raise InputError(
            f"{name} is missing in {name_rows(values.index, missing)}. Give a number for each row."
        )
    return numbers.copy()


def usable_column(table: TypedTable, name: object, argument: str) -> str:
    """Return the column that `name`, given in `argument`, stands for, unless it was left out."""
    found = find_column(name, [*table.frame.columns, *table.left_out], argument)
    if found in table.left_out:
        raise InputError(
            f"{argument} names {found!r}, which was left out because it {table.left_out[found]}."
        )
    return found
