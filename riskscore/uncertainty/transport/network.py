"""The transport of excess weight from untreated sites to treated ones, as a flow network.

Every weight is at least 1 and the distance is a metric, so only the excess w - 1 has to move.
Each untreated site supplies its nominal excess. Two arcs a row, from and to the root, raise and
lower that. The nominal plan is therefore a feasible basis at every Γ.

Only a few of the arcs between sites are held; `price` finds the others as they come to matter.
"""

from copy import copy

import numpy as np

from riskscore._utils.stopping import Checkpoint
from riskscore._utils.types import Bools, Floats, Ints
from riskscore.uncertainty.transport.simplex import ROOT, Arcs, Tree, run_simplex
from riskscore.uncertainty.transport.sites import Distances

_WHOLE = 2**58  # The flow that stands for the whole sample.
_UNLIMITED = 2 * _WHOLE
_PIVOTS_BETWEEN_CHECKS = 20_000
_MOST_ARCS_PER_SITE = 9
_KEPT_ARCS_PER_SITE = 6


class Network:
    """A transport plan that is re-optimised as each row's loss changes.

    Parameters
    ----------
    distances
        Between untreated and treated sites.
    site : (rows,)
        The site of each untreated row.
    excess : (rows,)
        Each row's nominal excess, as a share of the whole sample.
    demand : (sinks,)
        Each treated site's share of the whole sample.
    """

    def __init__(self, distances: Distances, site: Ints, excess: Floats, demand: Floats) -> None:
        self.distances, self.site, self.demand = distances, site, demand
        self._nominal_excess = excess
        self._first_sink = 1 + len(distances.sources)
        supply = _as_flow(np.bincount(site, excess, len(distances.sources)).astype(float))
        need = np.maximum(_as_flow(demand), 1)
        supply[supply.argmax()] += need.sum() - supply.sum()

        # Arcs come in four blocks: artificial, raising, lowering, and between sites.
        sources = np.arange(1, self._first_sink)
        sinks = self._first_sink + np.arange(len(demand))
        nodes, rows = len(sources) + len(sinks), len(site)
        self._raising = slice(nodes, nodes + rows)
        self._lowering = slice(nodes + rows, nodes + 2 * rows)
        self._moving = slice(nodes + 2 * rows, None)
        closed = np.zeros(2 * rows, dtype=np.int64)
        self._arcs = Arcs(
            tail=np.concatenate([sources, np.full(len(sinks) + rows, ROOT), 1 + site]),
            head=np.concatenate(
                [np.full(len(sources), ROOT), sinks, 1 + site, np.full(rows, ROOT)]
            ),
            capacity=np.concatenate([np.full(nodes, _UNLIMITED), closed]),
            flow=np.concatenate([supply, need, closed]),
            sense=np.zeros(nodes + 2 * rows),
        )
        self._tree = Tree.star(nodes + 1)
        self._lengths = np.zeros(0)
        self._cost = np.zeros(nodes + 2 * rows)
        self._tau, self._slack = 1.0, 0.0

    def plan_nominal(self, checkpoint: Checkpoint) -> float:
        """Find the cheapest plan for the nominal weights, and return its cost."""
        sites = self._raising.start
        big_m = 1.5 * self.distances.diameter or 1.0
        self._cost[self._first_sink - 1 : sites] = big_m
        self._arcs.sense[:sites] = 1.0
        self._arcs.sense[self._tree.arc[1:]] = 0.0
        self._optimise(checkpoint)
        while self.price(margin=np.inf) > 1e-12 * big_m:
            self._optimise(checkpoint)
        self._arcs.capacity[:sites] = self._arcs.flow[:sites] = self._arcs.sense[:sites] = 0
        self._cost[:sites] = 0.0
        return self.cost

    def opened(self, lower: Floats, upper: Floats) -> "Network":
        """Return a copy of the nominal plan in which each row's excess may move within bounds."""
        other = copy(self)
        other._arcs = arcs = Arcs._make(array.copy() for array in self._arcs)
        other._tree = Tree._make(array.copy() for array in self._tree)
        other._cost = self._cost.copy()
        rooms = (upper - self._nominal_excess, self._nominal_excess - lower)
        for part, room in zip((self._raising, self._lowering), rooms, strict=True):
            arcs.capacity[part] = _as_flow(np.clip(room, 0.0, 1.0))
            arcs.sense[part] = arcs.capacity[part] > 0
        return other

    def solve(self, losses: Floats, tau: float, checkpoint: Checkpoint, slack: float = 0.0) -> None:
        """Maximise `losses @ excess - tau * cost` over the arcs held, to within `3 * slack`."""
        self._tau = tau
        self._cost[self._raising], self._cost[self._lowering] = -losses, losses
        self._cost[self._moving] = tau * self._lengths
        self._optimise(checkpoint, slack)

    def price(self, margin: float = 0.0) -> float:
        """Take in promising arcs, and bound what all arcs together could add to the last solve."""
        value = self._tree.potential
        found = self.distances.price(
            value[1 : self._first_sink], value[self._first_sink :], self._tau, margin
        )
        if len(self._lengths) > _MOST_ARCS_PER_SITE * len(value):
            self._drop_idle_arcs()
        self._add_arcs(found.sources, found.sinks)
        # No plan differs from this one by more than twice the demand on the rows' own arcs.
        return float(self.demand @ (found.violation + 2 * self._slack))

    @property
    def excess(self) -> Floats:
        """Each row's excess in the current plan."""
        flow = self._arcs.flow
        return self._nominal_excess + (flow[self._raising] - flow[self._lowering]) / _WHOLE

    @property
    def cost(self) -> float:
        """The distance that the current plan moves weight."""
        return float(self._lengths @ self._arcs.flow[self._moving]) / _WHOLE

    def held_arcs(self) -> tuple[Ints, Ints, Bools]:
        """Return the source and sink of each arc between sites, and whether it carries weight."""
        arcs, part = self._arcs, self._moving
        return arcs.tail[part] - 1, arcs.head[part] - self._first_sink, arcs.flow[part] > 0

    def _optimise(self, checkpoint: Checkpoint, slack: float = 0.0) -> None:
        self._slack = max(slack, 1e-13 * self._cost.max())
        pivots = _PIVOTS_BETWEEN_CHECKS
        while pivots == _PIVOTS_BETWEEN_CHECKS:
            checkpoint()
            pivots = run_simplex(self._arcs, self._cost, self._tree, self._slack, pivots)

    def _add_arcs(self, sources: Ints, sinks: Ints) -> None:
        width = len(self.demand)
        held_sources, held_sinks, _ = self.held_arcs()
        keys = np.unique(sources * width + sinks)
        keys = keys[~np.isin(keys, held_sources * width + held_sinks, assume_unique=True)]
        sources, sinks = np.divmod(keys, width)
        lengths = self.distances.between(sources, sinks)
        added = Arcs(
            tail=1 + sources,
            head=self._first_sink + sinks,
            capacity=np.full(len(keys), _UNLIMITED),
            flow=np.zeros(len(keys), dtype=np.int64),
            sense=np.ones(len(keys)),
        )
        self._arcs = Arcs._make(map(np.concatenate, zip(self._arcs, added, strict=True)))
        self._lengths = np.concatenate([self._lengths, lengths])
        self._cost = np.concatenate([self._cost, self._tau * lengths])

    def _drop_idle_arcs(self) -> None:
        """Keep the basis and the arcs nearest to entering it."""
        arcs, value = self._arcs, self._tree.potential
        reduced = self._cost + value[arcs.tail] - value[arcs.head]
        reduced[: self._moving.start] = reduced[self._tree.arc[1:]] = -np.inf
        count = self._moving.start + _KEPT_ARCS_PER_SITE * len(value)
        kept = np.zeros(len(reduced), dtype=bool)
        kept[np.argpartition(reduced, count)[:count]] = True
        self._tree.arc[1:] = (np.cumsum(kept) - 1)[self._tree.arc[1:]]
        self._arcs = Arcs._make(array[kept] for array in arcs)
        self._cost, self._lengths = self._cost[kept], self._lengths[kept[self._moving]]


def _as_flow(shares: Floats) -> Ints:
    return (shares * _WHOLE).astype(np.int64)
