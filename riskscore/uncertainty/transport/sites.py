"""The places between which weight moves."""

from dataclasses import dataclass

import numpy as np
from scipy import sparse

from riskscore._utils.distinct import distinct_rows
from riskscore._utils.stopping import Checkpoint
from riskscore._utils.types import Floats, Ints

_CLUSTERING_ROUNDS = 4


@dataclass(frozen=True)
class Sites:
    """Distinct covariate values of one arm, and the site of each of its rows."""

    coordinates: Floats
    of_row: Ints

    @classmethod
    def exact(cls, covariates: Floats) -> "Sites":
        """Give rows with the same covariates one site."""
        first, group = distinct_rows(covariates)
        return cls(covariates[first], group)

    def __len__(self) -> int:
        return len(self.coordinates)

    def clustered(
        self, count: int, frequency: Floats, random_state: int | None, checkpoint: Checkpoint
    ) -> "Sites":
        """Replace the sites by the centres of at most `count` clusters, found by k-means.

        scikit-learn's own k-means cannot be stopped at a time limit.
        """
        from sklearn.metrics import pairwise_distances_argmin

        if count >= len(self):
            return self
        points, mass = self.coordinates, np.bincount(self.of_row, frequency)
        centres = points[
            np.random.default_rng(random_state).choice(len(self), count, replace=False)
        ]
        cluster = np.zeros(len(self), dtype=np.int64)
        for _ in range(_CLUSTERING_ROUNDS):
            for start in range(0, len(self), 8192):
                checkpoint()
                part = slice(start, start + 8192)
                cluster[part] = pairwise_distances_argmin(points[part], centres)
            cluster = np.unique(cluster, return_inverse=True)[1]
            members = sparse.csr_array((mass, (cluster, np.arange(len(self)))))
            centres = members @ points / members.sum(axis=1)[:, None]
        return Sites(centres, cluster[self.of_row])
