"""The untreated rows on which a reference model is fitted and tuned, and their folds."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from riskscore._utils.distinct import distinct_rows
from riskscore._utils.types import Bools, Floats, Ints
from riskscore.data.study.records import Study
from riskscore.data.study.subjects import deal_subjects

_FOLDS = 5


@dataclass(frozen=True, eq=False)
class Folds:
    """A sample of the untreated in five folds, stratified by outcome.

    Attributes
    ----------
    rows
        The study's row of each person. A row of a table of counts may stand for several.
    weights
        They sum to the sample's effective size, so that a log likelihood has its usual scale.
    sampled
        The share of the others, and of the adverse, that the sample holds.
    subjects
        Where rows repeat people, the number of each one's subject. No subject is in two folds.
    """

    rows: Ints
    adverse: Bools
    weights: Floats
    fold: Ints
    sampled: Floats
    subjects: Ints | None = None

    @classmethod
    def draw(cls, study: Study, predictors: Floats, most_of_each: int, seed: int) -> "Folds":
        """Take up to so many people with each outcome, whatever the order of the rows."""
        rng, counts = np.random.default_rng(seed), study.counts
        order = np.lexsort((study.frequency, distinct_rows(predictors, 0 * study.frequency)[1]))
        parts, sampled = [], np.ones(2)
        for outcome in (0, 1):
            rows = order[(study.untreated & (study.adverse == outcome))[order]]
            people = np.ones(len(rows), dtype=np.int64) if counts is None else counts[rows]
            total = int(people.sum())
            drawn = rng.choice(total, min(total, most_of_each), replace=False)
            parts.append(rows[np.searchsorted(people.cumsum(), drawn, side="right")])
            sampled[outcome] = len(drawn) / total
        rows = np.concatenate(parts)
        weights = study.frequency[rows] if counts is None else np.ones(len(rows))
        weights = np.round(
            weights * (weights.sum() / (weights @ weights)) / study.design_effect, 12
        )
        adverse, subjects = (
            study.adverse[rows],
            None if study.subjects is None else study.subjects[rows],
        )
        fold = np.arange(len(rows)) % _FOLDS
        if subjects is not None:
            fold = deal_subjects(subjects, adverse.astype(np.int64), _FOLDS, rng)
        return cls(rows, adverse, weights, fold, sampled, subjects)

    @property
    def rarer_count(self) -> int:
        """How many people have the rarer outcome."""
        if self.subjects is not None:
            return min(
                len(np.unique(self.subjects[rows])) for rows in (self.adverse, ~self.adverse)
            )
        return int(min(self.adverse.sum(), (~self.adverse).sum()))

    def __iter__(self) -> Iterator[tuple[Bools, Bools]]:
        """Yield the training rows and the held-out rows of each fold."""
        for fold in np.unique(self.fold):
            yield self.fold != fold, self.fold == fold
