"""The untreated rows on which a reference model is fitted and tuned, and their folds."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from riskscore._utils.distinct import distinct_rows
from riskscore._utils.types import Bools, Floats, Ints
from riskscore.data.study import Study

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
    """

    rows: Ints
    adverse: Bools
    weights: Floats
    fold: Ints
    sampled: Floats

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
        weights = np.round(weights * (weights.sum() / (weights @ weights)), 12)
        return cls(rows, study.adverse[rows], weights, np.arange(len(rows)) % _FOLDS, sampled)

    @property
    def rarer_count(self) -> int:
        """How many people have the rarer outcome."""
        return int(min(self.adverse.sum(), (~self.adverse).sum()))

    def __iter__(self) -> Iterator[tuple[Bools, Bools]]:
        """Yield the training rows and the held-out rows of each fold."""
        for fold in range(_FOLDS):
            yield self.fold != fold, self.fold == fold
