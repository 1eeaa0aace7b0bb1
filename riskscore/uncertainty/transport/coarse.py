"""Rough potentials from a small sample of the sites, to choose a large network's first arcs.

In many dimensions a few central sites are everybody's nearest neighbours, so the shortest arcs
are a poor guess at those that a plan will use.

References
----------
Cuturi (2013), "Sinkhorn distances: lightspeed computation of optimal transport".
"""

from collections.abc import Callable
from functools import partial

import numpy as np

from riskscore._utils.types import Floats
from riskscore.uncertainty.transport.distances import Distances

_SAMPLE = 300
_SMOOTHING = 0.22  # As a share of the distances' interquartile range.
_ROUNDS = 15
_METRICS = {1.0: "cityblock", 2.0: "euclidean", np.inf: "chebyshev"}


def coarse_potentials(
    distances: Distances, supply: Floats, demand: Floats
) -> tuple[Floats, Floats]:
    """Return a value for each source and each sink, from entropic transport on the sample."""
    from scipy.spatial.distance import cdist  # It is slow to import.

    lengths_between: Callable[..., Floats] = partial(cdist, metric=_METRICS[distances.norm])
    sources, sinks = (slice(None, None, 1 + len(side) // _SAMPLE) for side in (supply, demand))
    to_sinks = lengths_between(distances.sources, distances.sinks[sinks])
    to_sources = lengths_between(distances.sinks, distances.sources[sources])
    smoothing = _SMOOTHING * float(np.ptp(np.quantile(to_sinks[sources], [0.25, 0.75]))) or 1.0

    def balanced(mass: Floats, lengths: Floats, others: Floats) -> Floats:
        """Return the potentials at which each site moves its own mass."""
        gains = (others - lengths) / smoothing
        most = gains.max(axis=1)
        moved = most + np.log(np.exp(gains - most[:, None]).sum(axis=1))
        return np.asarray(smoothing * (np.log(mass + 1e-3 * mass.mean() + 1e-300) - moved))

    of_sinks = np.zeros(to_sinks.shape[1])
    for _ in range(_ROUNDS):
        of_sources = balanced(supply[sources], to_sinks[sources], of_sinks)
        of_sinks = balanced(demand[sinks], to_sources[sinks], of_sources)
    return -balanced(supply, to_sinks, of_sinks), balanced(demand, to_sources, of_sources)
