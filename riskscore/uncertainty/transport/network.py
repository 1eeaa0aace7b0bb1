"""The transport of excess weight from untreated sites to treated ones, as a flow network.

Every weight is at least 1 and the distance is a metric, so only the excess w - 1 has to move.
Each untreated site supplies its nominal excess. Two arcs a row, from and to the root, raise and
lower that. The nominal plan is therefore a feasible basis at every Γ.

Only a few of the arcs between sites are held; `price` finds the others as they come to matter.
"""

from copy import copy
from typing import Any

import numpy as np

from riskscore._utils.stopping import Checkpoint
from riskscore._utils.types import Bools, Floats, Ints
from riskscore.uncertainty.transport.coarse import coarse_potentials
from riskscore.uncertainty.transport.distances import Distances
from riskscore.uncertainty.transport.simplex import (
    ROOT,
    Arcs,
    Shortlist,
    Tree,
    in_preorder,
    run_simplex,
    violations,
)

_WHOLE = 2**58  # The flow that stands for the whole sample.
_UNLIMITED = 2 * _WHOLE
_PIVOTS_BETWEEN_CHECKS = 3_000
_FEWEST_NODES_FOR_RENUMBERING = 4_000  # Smaller trees fit in the processor's first cache.
_FEWEST_NODES_FOR_COARSE_START = 5_000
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
        tails = sources, np.full(len(sinks) + rows, ROOT), 1 + site
        heads = np.full(len(sources), ROOT), sinks, 1 + site, np.full(rows, ROOT)
        self._arcs = Arcs(
            tail=np.concatenate(tails).astype(np.uint32),
            head=np.concatenate(heads).astype(np.uint32),
            capacity=np.concatenate([np.full(nodes, _UNLIMITED), closed]),
            flow=np.concatenate([supply, need, closed]),
            sense=np.zeros(nodes + 2 * rows, dtype=np.int8),
        )
        self._tree = Tree.star(nodes + 1)
        self._node = np.arange(nodes + 1, dtype=np.uint32)  # Of the root, each source, each sink.
        # Of the arcs between sites. A key is the source times the number of sinks, plus the sink.
        self._lengths = np.zeros(0)
        self._keys = self._sorted_keys = np.zeros(0, dtype=np.int64)
        self._cost = np.zeros(nodes + 2 * rows)
        self._tau, self._gap_of_rows = 1.0, 0.0

    def plan_nominal(self, checkpoint: Checkpoint) -> float:
        """Find the cheapest plan for the nominal weights, and return its cost."""
        sites = self._raising.start
        big_m = 1.5 * self.distances.diameter or 1.0
        self._cost[self._first_sink - 1 : sites] = big_m
        self._arcs.sense[:sites] = 1
        self._arcs.sense[self._tree.arc[1:]] = 0
        self._optimise(checkpoint)
        if sites >= _FEWEST_NODES_FOR_COARSE_START:
            supply = np.bincount(self.site, self._nominal_excess, self._first_sink - 1)
            values = coarse_potentials(self.distances, supply.astype(float), self.demand)
            found = self.distances.price(*values, 1.0, np.inf)
            self._add_arcs(found.sources, found.sinks)
            self._optimise(checkpoint)
        gap = np.inf
        # Arcs that are only nearly worth taking in save later scans, until the plan has settled.
        while (gap := self.price(np.inf if gap > 1e-3 * self.cost else 0.0)) > 1e-12 * big_m:
            self._optimise(checkpoint)
        self._arcs.capacity[:sites] = self._arcs.flow[:sites] = self._arcs.sense[:sites] = 0
        self._cost[:sites] = 0.0
        return self.cost

    def copy(self) -> "Network":
        """Return a network that can be solved apart from this one."""
        other, arcs = copy(self), self._arcs
        other._arcs = arcs._replace(flow=arcs.flow.copy(), sense=arcs.sense.copy())
        other._tree = Tree._make(array.copy() for array in self._tree)
        return other

    def opened(self, lower: Floats, upper: Floats) -> "Network":
        """Return a copy of the nominal plan in which each row's excess may move within bounds."""
        other = self.copy()
        other._arcs = arcs = other._arcs._replace(capacity=self._arcs.capacity.copy())
        rooms = (upper - self._nominal_excess, self._nominal_excess - lower)
        for part, room in zip((self._raising, self._lowering), rooms, strict=True):
            arcs.capacity[part] = _as_flow(np.clip(room, 0.0, 1.0))
            arcs.sense[part] = arcs.capacity[part] > 0
        return other

    def solve(
        self,
        losses: Floats,
        tau: float,
        checkpoint: Checkpoint,
        gap: float = 0.0,
        slack: float = 0.0,
    ) -> float:
        """Maximise `losses @ excess - tau * cost` over the arcs held, and return the duality gap.

        Reduced costs may at first be wrong by `slack`, which narrows until the `gap` is met.
        """
        artificial = self._cost[: self._raising.start]
        # A new array, because a copy of the network shares the old one.
        self._cost = np.concatenate([artificial, -losses, losses, tau * self._lengths])
        self._tau = tau
        while True:
            is_exact = self._optimise(checkpoint, slack)
            worst = np.empty(len(self._tree.potential))
            gain = violations(
                self._arcs, self._cost, self._tree.potential, self._moving.start, worst
            )
            self._gap_of_rows = gain / _WHOLE
            reached = self._gap_of_rows + float(self.demand @ worst[self._node[self._first_sink :]])
            if reached <= gap or is_exact:
                return reached
            slack *= min(0.7 * (gap / reached) ** 0.5, 0.5)

    def price(self, margin: float = 0.0) -> float:
        """Take in promising arcs, and bound what all arcs together could add to the last solve."""
        value = self._tree.potential[self._node]
        found = self.distances.price(
            value[1 : self._first_sink], value[self._first_sink :], self._tau, margin
        )
        if len(self._lengths) > _MOST_ARCS_PER_SITE * len(value):
            self._drop_idle_arcs()
        self._add_arcs(found.sources, found.sinks)
        return float(self.demand @ found.violation) + self._gap_of_rows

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
        sources, sinks = np.divmod(self._keys, len(self.demand))
        return sources, sinks, self._arcs.flow[self._moving] > 0

    def _optimise(self, checkpoint: Checkpoint, slack: float = 0.0) -> bool:
        """Pivot until no arc gains more than `slack`. Say whether that is only rounding error."""
        least, most = 1e-13 * self._cost.max(), _PIVOTS_BETWEEN_CHECKS
        listed = Shortlist.sized(len(self._cost))
        checkpoint()
        while (
            run_simplex(self._arcs, self._cost, self._tree, max(slack, least), most, listed) == most
        ):
            checkpoint()
            if len(self._node) >= _FEWEST_NODES_FOR_RENUMBERING:
                self._arcs, self._tree, new = in_preorder(self._arcs, self._tree)
                self._node = new[self._node]
        return bool(slack <= least)

    def _add_arcs(self, sources: Ints, sinks: Ints) -> None:
        width, held = len(self.demand), self._sorted_keys
        keys = np.sort(sources * width + sinks)
        is_new = (np.diff(keys, prepend=-1) > 0) & (
            held.searchsorted(keys) == held.searchsorted(keys, "right")
        )
        keys = keys[is_new]
        if not len(keys):
            return
        self._keys = np.append(self._keys, keys)
        self._sorted_keys = np.sort(np.append(held, keys), kind="stable")  # It merges two runs.
        sources, sinks = np.divmod(keys, width)
        lengths = self.distances.between(sources, sinks)
        added = Arcs(
            tail=self._node[1 + sources],
            head=self._node[self._first_sink + sinks],
            capacity=np.full(len(keys), _UNLIMITED),
            flow=np.zeros(len(keys), dtype=np.int64),
            sense=np.ones(len(keys), dtype=np.int8),
        )
        pairs: list[Any] = list(zip(self._arcs, added, strict=True))
        self._arcs = Arcs._make(map(np.concatenate, pairs))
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
        self._keys = self._keys[kept[self._moving]]
        self._sorted_keys = np.sort(self._keys)


def _as_flow(shares: Floats) -> Ints:
    return (shares * _WHOLE).astype(np.int64)
