"""Synthetic rows for a small table, each a mixture of two similar records.

A card that is chosen on a few rows fits their chance correlations between columns, even where its
targets are exact. The reference model can label any row, so more rows cost nothing.

References
----------
Bucila, Caruana and Niculescu-Mizil (2006), "Model compression", whose MUNGE this follows.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from riskscore._utils.distinct import distinct_rows
from riskscore._utils.types import Floats, Ints
from riskscore.data.study.bases import Bases
from riskscore.data.study.records import Study
from riskscore.matrix.features import FeatureMatrix

_ENOUGH_ROWS = 1_350
_MOST_COPIES = 8
_NEIGHBOURS = 10


@dataclass(frozen=True, eq=False)
class Mixtures:
    """For each synthetic row: its two parents, and the one that gives it each column."""

    first: Ints
    second: Ints
    donors: dict[str, Ints]

    @classmethod
    def draw(
        cls, study: Study, predictors: Floats, columns: Sequence[str], seed: int
    ) -> "Mixtures":
        """Mix each row with near neighbours. A large table gets none."""
        copies = min(_ENOUGH_ROWS // int(study.records.sum()) - 1, _MOST_COPIES)
        rng, first = np.random.default_rng(seed), np.zeros(0, dtype=np.int64)
        second = first
        if copies > 0:
            from scipy.spatial.distance import cdist  # It is slow to import.

            # In an order that does not depend on the order given.
            order = np.lexsort((study.frequency, distinct_rows(predictors)[1]))
            places = Bases(predictors[order]).linear(predictors[order])
            nearest = cdist(places, places).round(9).argsort(kind="stable")[:, 1 : _NEIGHBOURS + 1]
            own = np.tile(np.arange(len(order)), copies)
            first, second = (
                order[own],
                order[nearest[own, rng.integers(nearest.shape[1], size=len(own))]],
            )
        donors = {
            c: np.where(rng.random(len(first)) < 0.5, first, second) for c in dict.fromkeys(columns)
        }
        return cls(first, second, donors)

    def of(self, matrix: NDArray[Any], columns: Sequence[str]) -> NDArray[Any]:
        """Return the synthetic rows of a matrix, given the column behind each of its own."""
        donors = np.array([self.donors[name] for name in columns], dtype=np.int64)
        return np.take_along_axis(matrix, donors.reshape(len(columns), len(self.first)).T, axis=0)

    def appended_to(self, features: FeatureMatrix, columns: Sequence[str]) -> FeatureMatrix:
        """Return the lines on the records, and then on the synthetic rows."""
        own = features.toarray()
        by_line, are_numbers = np.vstack([own, self.of(own, columns)]).T, features.block < 0
        lines = (
            x if is_number else x != 0 for x, is_number in zip(by_line, are_numbers, strict=True)
        )
        return FeatureMatrix.of_lines(lines, by_line.shape[1])

    def mean_of(self, values: Floats) -> Floats:
        """Return the mean of each synthetic row's parents."""
        return (values[self.first] + values[self.second]) / 2
