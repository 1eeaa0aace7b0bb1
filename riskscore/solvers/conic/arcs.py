"""Delayed constraint generation: which transport rows the cone program states."""

import numpy as np
from pyomo.core import ConcreteModel, value

from riskscore._utils.stopping import Checkpoint
from riskscore._utils.types import Floats, Ints
from riskscore.formulation.instance import binding_transport, supplying_sources
from riskscore.uncertainty.sets import UncertaintySet
from riskscore.uncertainty.transport.network import Network

_NEVER = 1e100  # The value of a source that has nothing to send.


class Arcs:
    """The arcs in use. Fewer arcs make U smaller, so the program's optimum stays a lower bound.

    Parameters
    ----------
    uncertainty
        The set U.
    member
        Any weights in U. Their cheapest plan comes first, so that the smaller set is not empty.

    Attributes
    ----------
    pairs : (arcs, 2)
        The source and sink of each arc.
    """

    def __init__(self, uncertainty: UncertaintySet, member: Floats, checkpoint: Checkpoint) -> None:
        self.pairs: Ints = np.zeros((0, 2), dtype=np.int64)
        self._transport = transport = binding_transport(uncertainty)
        if transport is None:
            return
        self._sources = supplying_sources(uncertainty, transport)
        network = transport.network
        if not np.array_equal(member, uncertainty.nominal):
            excess = np.maximum(member - uncertainty.base, 0.0)
            network = Network(network.distances, network.site, excess, network.demand)
            network.plan_nominal(checkpoint)
        sources, sinks, carries = network.held_arcs()
        self._add(sources[carries], sinks[carries])
        # With every price at zero, the cheapest arcs are those to near neighbours.
        self._price(np.zeros(len(self._sources)), np.zeros(len(network.demand)), 1.0, np.inf)

    def add_broken(self, solved: ConcreteModel, tolerance: float) -> bool:
        """Take in the rows that a solution breaks most, and say whether any were new.

        Rows that are broken by under `tolerance` hide less than that of the worst-case loss.
        """
        if self._transport is None:
            return False
        psi, phi = (
            np.array([each.value for each in part.values()]) for part in (solved.psi, solved.phi)
        )
        return self._price(psi, phi, max(solved.tau[0].value, 0.0), -tolerance * value(solved.m))

    def _price(self, psi: Floats, phi: Floats, tau: float, slack: float) -> bool:
        assert self._transport
        distances = self._transport.network.distances
        source_value = np.full(len(distances.sources), _NEVER)
        source_value[self._sources] = -psi
        found = distances.price(source_value, phi, tau, slack)
        return self._add(found.sources, found.sinks)

    def _add(self, sources: Ints, sinks: Ints) -> bool:
        count = len(self.pairs)
        offered = np.column_stack([sources, sinks])[np.isin(sources, self._sources)]
        self.pairs = np.unique(np.vstack([self.pairs, offered]), axis=0)
        return len(self.pairs) > count
