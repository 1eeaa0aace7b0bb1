"""Deal the people of a study into folds or halves that are alike in treatment and outcome.

A small table of counts becomes a row for each person, and so gives the same results as those rows
would. In a large one each row's count is divided, so that the work grows with the rows alone.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from riskscore._utils.distinct import distinct_rows
from riskscore._utils.types import Bools, Ints
from riskscore.data import limits
from riskscore.data.study.records import Study
from riskscore.data.study.subjects import deal_subjects

MOST_LISTED, _MOST_LISTED_FOR_A_ROW = 20_000, 5
_MOST_PEOPLE = 999_999_999  # NumPy's hypergeometric draws go no further.


class Part(NamedTuple):
    """Some of a study's `rows`, and from a large table of counts, how many people of each."""

    rows: Ints
    counts: Ints | None = None

    @classmethod
    def of(cls, study: Study, marked: Bools) -> "Part":
        """Take the marked rows whole."""
        return cls(np.flatnonzero(marked), None if study.counts is None else study.counts[marked])


def everyone(study: Study) -> Part:
    """Return all the people, with a row for each unless the table counts very many."""
    rows, counts = np.arange(len(study.frame)), study.counts
    if counts is None:
        return Part(rows)
    if counts.sum() <= max(MOST_LISTED, _MOST_LISTED_FOR_A_ROW * len(rows)):
        return Part(np.repeat(rows, counts))
    way_on = "Divide the counts by a common factor."
    limits.check_limit(int(counts.sum()), _MOST_PEOPLE, "people in the table of counts", way_on)
    return Part(rows, counts)


def dealt(study: Study, parts: int, seed: int, repeats: int = 1) -> Iterator[Ints]:
    """Yield how many of each row's people are in each part, whatever the order of the rows.

    The shape is (parts, rows). A subject's rows stay together.
    """
    rng, stratum = np.random.default_rng(seed), study.untreated.astype(int) + study.adverse
    order = np.zeros(0, dtype=np.int64)
    if study.subjects is None:
        kinds = distinct_rows(study.predictors()[0], 1.0 * stratum)[1]
        order = np.lexsort((study.frequency, kinds))
    for _ in range(repeats):
        if study.subjects is not None:
            part = deal_subjects(study.subjects, stratum, parts, rng)
        elif study.counts is not None:
            yield _divided(study.counts, stratum, order, parts, rng)
            continue
        else:
            shuffled, part = rng.permutation(order), np.empty(len(order), dtype=np.int64)
            by_stratum = shuffled[np.argsort(stratum[shuffled], kind="stable")]
            part[by_stratum] = np.arange(len(order)) % parts
        yield np.equal.outer(np.arange(parts), part) * study.records


def _divided(
    counts: Ints, stratum: Ints, order: Ints, parts: int, rng: np.random.Generator
) -> Ints:
    """Draw each part's people from those who are left, as dealing them one by one would."""
    people = np.zeros((parts, len(counts)), dtype=np.int64)
    for rows in (order[stratum[order] == number] for number in np.unique(stratum)):
        left = counts[rows]
        for part in range(parts):
            drawn = rng.multivariate_hypergeometric(left, int(left.sum()) // (parts - part))
            people[part, rows], left = drawn, left - drawn
    return people


def halves(study: Study, count: int, seed: int) -> list[Part]:
    """Return random halves of the people, in complementary pairs.

    A fit to a half differs from the fit to the whole about as much as a bootstrap fit would. But
    it has no repeated people, who would leak between the folds of a reference model.
    """
    sides = (side for deal in dealt(study, 2, seed + 1, -(-count // 2)) for side in deal)
    return [
        Part(np.flatnonzero(side), None if study.counts is None else side[side > 0])
        for side in sides
    ][:count]
