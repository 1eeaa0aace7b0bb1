"""Which rows are held out together, and which rows the fit that judges them may see."""

import math
from dataclasses import dataclass
from typing import Any, Literal

import numpy as np
import pandas as pd

from riskscore._utils.types import Bools, Ints
from riskscore.data.cells.periods import periods_of
from riskscore.data.cells.times import read_dates
from riskscore.data.study.preparation import covariate_table
from riskscore.data.study.records import Study
from riskscore.data.study.roles import role_columns
from riskscore.data.tables import as_frame, name_rows
from riskscore.errors import Argument, InputError, naming
from riskscore.evaluation.measures.assessment import Column
from riskscore.evaluation.measures.groups import group_labels
from riskscore.evaluation.resampling.dealing import Part, dealt
from riskscore.spec.judging import SplitArguments
from riskscore.spec.types import TableLike

_FEWEST_OF_AN_OUTCOME = 6
_FEWEST_TO_START = 20  # Of the rarer outcome, in the periods before the first that is judged.
_MOST_SPLITS = 200


@dataclass(frozen=True, eq=False)
class Splits:
    """The `people` of a study, each row's `fold`, and any site or period.

    A row that counts people in several folds is there once for each. One that is never held out
    has the fold -1.
    """

    people: Part
    fold: Ints
    held_out: Literal["folds", "sites", "periods"] = "folds"
    name: str = ""
    labels: pd.Categorical | None = None

    @classmethod
    def of(
        cls, study: Study, folds: int, seed: int, given: SplitArguments, values: pd.Series | None
    ) -> "Splits":
        """Deal random folds, unless there are the `values` of sites or periods."""
        _check_enough(study, folds if values is None else 2)
        if values is None:
            counts = next(dealt(study, folds, seed)).T
            rows, fold = np.nonzero(counts)
            return cls(Part(rows, None if study.counts is None else counts[rows, fold]), fold)
        whole = Part(np.arange(len(values)), study.counts)
        argument = "period" if given.split_by is None else "split_by"
        if argument == "period":
            labels = periods_of(values, given.every)
        elif values.isna().any():
            where = name_rows(values.index, values.isna().to_numpy())
            raise InputError(naming("{split_by} is missing in "), f"{where}. Give each a site.")
        else:
            labels = group_labels(values, math.inf)
        count, fold = len(labels.categories), labels.codes.astype(np.int64)
        if not 2 <= count <= _MOST_SPLITS:
            raise InputError(
                [Argument(argument)],
                f" must give from 2 to {_MOST_SPLITS} parts, but gives {count:,}. Regroup it.",
            )
        name = str(values.name or ("period" if argument == "period" else "site"))
        if argument == "split_by":
            return cls(whole, fold, "sites", name, labels)
        first = next((n for n in range(1, count) if _rarer(study, fold < n) >= _FEWEST_TO_START), 0)
        if not first:
            raise InputError(
                f"Before the last period, fewer than {_FEWEST_TO_START} untreated people have the ",
                naming("rarer outcome. Use shorter periods, with {every}, or random folds."),
            )
        return cls(whole, np.maximum(fold - first, -1), "periods", name, labels)

    @property
    def count(self) -> int:
        """The number of folds."""
        return int(self.fold.max()) + 1

    def training(self, number: int, study: Study) -> Bools:
        """Mark the rows from which one fold is predicted. Nobody in it is among them."""
        rows = self.fold < number if self.held_out == "periods" else self.fold != number
        if study.subjects is not None:
            rows &= ~np.isin(study.subjects, study.subjects[self.fold == number])
        return np.asarray(rows)


def split_values(X: TableLike, given: SplitArguments, study: Study) -> pd.Series | None:
    """Return the site or the date of each of a study's rows."""
    for argument in ("split_by", "period"):
        if (own := getattr(given, argument)) is not None:
            first, *others = role_columns(own, as_frame(X).set_axis(study.index), argument)
            if others:
                raise InputError([Argument(argument), " takes one column."])
            return first[study.kept]
    return None


def off_the_card(
    X: TableLike, current: object, split: SplitArguments, given: dict[str, Any]
) -> TableLike:
    """Drop the score in use, the site and the period. All but dates stay as covariates."""
    roles = {"current": current, "split_by": split.split_by, "period": split.period}
    names = {name for role, own in roles.items() if (name := Column.of(own, X, role).header)}
    if not names:
        return X
    frame, covariates = as_frame(X), given.get("covariates")
    adjusted = frame if covariates is None else covariate_table(frame, covariates)
    if isinstance(adjusted, pd.DataFrame):
        dates = [n for n in names if n in adjusted and read_dates(frame[n]) is not None]
        adjusted = adjusted.drop(columns=dates)
    given["covariates"] = adjusted
    return frame.drop(columns=list(names))


def _rarer(study: Study, rows: Bools) -> int:
    kinds = study.adverse, study.untreated & ~study.adverse
    if study.subjects is None:
        return min(int(study.records @ (rows & own)) for own in kinds)
    return min(len(np.unique(study.subjects[rows & own])) for own in kinds)


def _check_enough(study: Study, folds: int) -> None:
    rarer = _rarer(study, study.untreated)
    if rarer < _FEWEST_OF_AN_OUTCOME:
        raise InputError(
            f"Only {rarer} untreated people have the rarer outcome, and validation needs "
            f"{_FEWEST_OF_AN_OUTCOME}. Gather more records."
        )
    if folds > rarer:
        raise InputError(
            naming("{folds} is more than the ", folds=folds),
            f"{rarer} untreated people who have the rarer outcome. Use fewer folds.",
        )
