"""A study's untreated rows, merged as far as is exact, from which U is built at any Γ."""

from dataclasses import dataclass

import numpy as np

from riskscore._utils.stopping import Checkpoint
from riskscore._utils.threads import blas_threads_for
from riskscore._utils.types import Floats, Ints
from riskscore.data.study.records import Study
from riskscore.matrix.features import FeatureMatrix
from riskscore.spec.types import Epsilon
from riskscore.uncertainty.sets import AUTO_EPSILON_FACTOR, Transport, UncertaintySet
from riskscore.uncertainty.transport.distances import Distances
from riskscore.uncertainty.transport.network import Network
from riskscore.uncertainty.transport.sites import Sites


@dataclass(frozen=True)
class Geometry:
    """The sites of both arms, and the distances between them."""

    untreated: Sites
    demand: Floats
    distances: Distances
    clusters: int | None

    @classmethod
    def of(
        cls,
        study: Study,
        norm: float,
        max_sites: int | None,
        random_state: int | None,
        threads: int,
        checkpoint: Checkpoint,
    ) -> "Geometry":
        """Find the sites, and cluster them if there are more than `max_sites`."""
        checkpoint()
        arms = (study.untreated, ~study.untreated)
        sites = [Sites.exact(study.covariates[arm]) for arm in arms]
        clusters = None
        if max_sites is not None and (count := sum(map(len, sites))) > max_sites:
            sites = [
                own.clustered(
                    max(1, max_sites // 2 * len(own) // count),
                    study.frequency[arm],
                    random_state,
                    checkpoint,
                )
                for own, arm in zip(sites, arms, strict=True)
            ]
            clusters = sum(map(len, sites))
        untreated, treated = sites
        demand = np.bincount(treated.of_row, study.frequency[arms[1]]) / study.frequency.sum()
        distances = Distances(untreated.coordinates, treated.coordinates, norm, threads)
        return cls(untreated, demand, distances, clusters)


class MergedRows:
    """Untreated rows with the same site, features and outcome are one row, and their bounds add.

    Parameters
    ----------
    study
        The records.
    odds : (untreated,)
        The nominal ŵ - 1 of each untreated record.
    features : (untreated, lines)
        All that a model can know of each.
    geometry
        None where the Wasserstein condition is dropped.
    """

    def __init__(
        self,
        study: Study,
        odds: Floats,
        features: FeatureMatrix,
        geometry: Geometry | None,
        checkpoint: Checkpoint,
    ) -> None:
        adverse = study.adverse[study.untreated]
        site: Ints = geometry.untreated.of_row if geometry else np.zeros(len(odds), dtype=np.int64)
        first, self.row_of_record = features.distinct_rows(adverse, site)
        share = study.frequency[study.untreated] / study.frequency.sum()
        self._odds, self.adverse = odds, adverse[first]
        self._base: Floats = np.bincount(self.row_of_record, share).astype(float)
        self._excess: Floats = np.bincount(self.row_of_record, share * odds).astype(float)
        self.features = features.take(first)
        self.clusters = geometry.clusters if geometry else None
        self._network = None
        if geometry:
            self._network = Network(geometry.distances, site[first], self._excess, geometry.demand)
            with blas_threads_for(0):  # A large scan has threads of its own.
                self._network.plan_nominal(checkpoint)

    def uncertainty(
        self, gamma: float, epsilon: Epsilon, added_share: tuple[float, float]
    ) -> UncertaintySet:
        """Return U. Sets at different Γ share the nominal transport plan."""
        transport = None
        if self._network is not None and epsilon is not None:
            radius = AUTO_EPSILON_FACTOR * self._network.cost if epsilon == "auto" else epsilon
            transport = Transport(self._network, radius, is_auto=epsilon == "auto")
        return UncertaintySet(self._base, self._excess, self.adverse, gamma, added_share, transport)

    def record_weights(self, weights: Floats) -> Floats:
        """Map merged rows' shares back to each untreated record's weight w, which is at least 1."""
        growth = np.divide(
            weights - self._base, self._excess, out=np.ones(len(weights)), where=self._excess > 0
        )
        return 1 + self._odds * growth[self.row_of_record]
