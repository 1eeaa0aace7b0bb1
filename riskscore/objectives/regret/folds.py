"""The rows on which a reference model is fitted and tuned, and their folds."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from riskscore._utils.distinct import distinct_rows
from riskscore._utils.types import Bools, Floats, Ints
from riskscore.data.study.subjects import deal_subjects
from riskscore.weighting.outcomes import Outcomes

_FOLDS = 5


@dataclass(frozen=True, eq=False)
class Folds:
    """A sample of the outcomes in five folds, stratified by outcome.

    Attributes
    ----------
    rows
        The study's row of each person. A row of a table of counts may stand for several.
    weights
        Those of each outcome sum to its effective size, so a log likelihood has its usual scale.
    sampled
        What sampling and that scaling multiplied the weight of the others by, and of the adverse.
    group, groups
        0 for the untreated and 1 up for any treated, and the number of groups.
    subjects
        Where rows repeat people, the number of each one's subject. No subject is in two folds.
    """

    rows: Ints
    adverse: Bools
    weights: Floats
    fold: Ints
    sampled: Floats
    group: Ints
    groups: int
    subjects: Ints | None = None

    @classmethod
    def draw(cls, outcomes: Outcomes, predictors: Floats, most_of_each: int, seed: int) -> "Folds":
        """Take up to so many people with each outcome, whatever the order of the rows."""
        study = outcomes.study
        rng, counts = np.random.default_rng(seed), study.counts
        order = np.lexsort((study.frequency, distinct_rows(predictors, 0 * study.frequency)[1]))
        parts, sampled = [], np.ones(2)
        for outcome in (0, 1):
            rows = order[(outcomes.rows() & (outcomes.adverse == outcome))[order]]
            people = np.ones(len(rows), dtype=np.int64) if counts is None else counts[rows]
            total = int(people.sum())
            drawn = rng.choice(total, min(total, most_of_each), replace=False)
            parts.append(rows[np.searchsorted(people.cumsum(), drawn, side="right")])
            sampled[outcome] = len(drawn) / total
        rows = np.concatenate(parts)
        weights, adverse = (outcomes.weights / study.records)[rows], outcomes.adverse[rows]
        # Each outcome is scaled apart, or the heavy controls of a case-control sample would make
        # its cases count as few. Like sampling by outcome, that only shifts the log-odds.
        for outcome, own in enumerate((~adverse, adverse)):
            scale = weights[own].sum() / (weights[own] @ weights[own])
            weights[own], sampled[outcome] = weights[own] * scale, sampled[outcome] * scale
        weights = np.round(weights / study.design_effect, 12)
        subjects = None if study.subjects is None else study.subjects[rows]
        fold = np.arange(len(rows)) % _FOLDS
        if subjects is not None:
            fold = deal_subjects(subjects, adverse.astype(np.int64), _FOLDS, rng)
        return cls(
            rows, adverse, weights, fold, sampled, outcomes.group[rows], outcomes.groups, subjects
        )

    @cached_property
    def shares(self) -> Floats:
        """The adverse share of each group, which is never 0 or 1."""
        events, people = (
            np.bincount(self.group, self.weights * part, self.groups) for part in (self.adverse, 1)
        )
        overall = events.sum() / people.sum()
        # Half a person at the overall share changes nothing where there is one group.
        return np.asarray((events + overall / 2) / (people + 0.5))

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
