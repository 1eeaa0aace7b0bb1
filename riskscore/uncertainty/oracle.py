"""The worst-case oracle: the weights in U that make a loss largest, with a proof.

With the Wasserstein condition this is a flow problem with two side constraints, the radius and
rationality. Dantzig-Wolfe decomposition prices those two. A mixture of the flows found lies in U
and gives the lower value; the Lagrangian over all arcs gives the upper one.

References
----------
Dantzig and Wolfe (1960), "Decomposition principle for linear programs". Marsten, Hogan and
Blankenship (1975), "The Boxstep method for large-scale optimization", for the trust region.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Protocol

import numpy as np

from riskscore._utils.stopping import Checkpoint, never_stop
from riskscore._utils.types import Bools, Floats
from riskscore.errors import SolverError, naming
from riskscore.uncertainty.dantzig_wolfe import Plan, RestrictedMaster, shortest_plan
from riskscore.uncertainty.sets import AUTO_EPSILON_FACTOR, Transport, UncertaintySet
from riskscore.uncertainty.warm_starts import WarmStart, WarmStarts

EXACT = 1e-9
_MOST_STEPS = 2_000


Slack = Callable[[float], float]
"""From the gap that a flow may leave, to the error in reduced costs that is tried first."""


def narrow_slack(gap: float) -> float:
    """Meet the gap in one pass."""
    return gap / 2


def wide_slack(gap: float) -> float:
    """Save many pivots, since few arcs are nearly tied. The flow then depends on earlier calls."""
    return max(0.3 * math.sqrt(gap), gap)


@dataclass(frozen=True)
class WorstCase:
    """Weights in U, their loss, a loss that no weights in U exceed, and the prices τ and κ."""

    weights: Floats
    lower: float
    upper: float
    prices: tuple[float, float] = (0.0, 0.0)


class Oracle(Protocol):
    """Maximises `weights @ losses` over U."""

    @property
    def centre(self) -> Floats:
        """Some weights in U: the nominal ones, where U holds them."""

    def worst_case(
        self,
        losses: Floats,
        tolerance: float = EXACT,
        checkpoint: Checkpoint = never_stop,
        certify_below: float = np.inf,
        slack: Slack = narrow_slack,
    ) -> WorstCase:
        """Find the maximum to within `tolerance`.

        Where it is seen to reach `certify_below`, the costly proof is skipped and `upper` may be
        infinite. `slack` says how coarsely each flow problem is solved at first.
        """


def oracle_for(uncertainty: UncertaintySet, checkpoint: Checkpoint = never_stop) -> Oracle:
    """Return the cheapest exact oracle for a set. An empty set raises `InputError`."""
    if uncertainty.transport is None:
        return SortingOracle(uncertainty)
    oracle = FlowOracle(uncertainty, uncertainty.transport, checkpoint)
    return SortingOracle(uncertainty) if uncertainty.is_single_point else oracle


def with_room(uncertainty: UncertaintySet, checkpoint: Checkpoint) -> UncertaintySet:
    """Widen an automatic radius, if no weights within it can add the adverse share asked for."""
    transport, (low, high) = uncertainty.transport, uncertainty.added_share
    if not (transport and transport.is_auto) or low <= 0 <= high or uncertainty.is_single_point:
        return uncertainty
    network = transport.network.opened(uncertainty.lower_excess, uncertainty.upper_excess)
    least = shortest_plan(uncertainty, network, np.inf, checkpoint).cost
    if least <= transport.epsilon:
        return uncertainty
    return replace(uncertainty, transport=replace(transport, epsilon=AUTO_EPSILON_FACTOR * least))


class SortingOracle:
    """Without the Wasserstein condition, the excess goes to the largest losses first."""

    def __init__(self, uncertainty: UncertaintySet) -> None:
        self._set = uncertainty
        self._room = uncertainty.upper_excess - uncertainty.lower_excess
        self._spare = uncertainty.nominal_excess - uncertainty.lower_excess
        low, high = uncertainty.added_share
        self.centre = uncertainty.nominal
        if not low <= 0 <= high:
            self.centre = self.worst_case(np.zeros(len(self._room))).weights

    def worst_case(
        self,
        losses: Floats,
        tolerance: float = EXACT,
        checkpoint: Checkpoint = never_stop,
        certify_below: float = np.inf,
        slack: Slack = narrow_slack,
    ) -> WorstCase:
        weights, kappa = self._set.nominal, 0.0
        if not self._set.is_single_point:
            excess, kappa = self._worst_excess(losses)
            weights = self._set.base + excess
        value = float(weights @ losses)
        return WorstCase(weights, value, value, (0.0, kappa))

    def _worst_excess(self, losses: Floats) -> tuple[Floats, float]:
        order = np.argsort(-losses, kind="stable")

        def fill(rows: Bools, added: float) -> Floats:
            room = (self._room * rows)[order]
            filled = np.empty_like(room)
            filled[order] = np.clip(
                self._spare[rows].sum() + added - (room.cumsum() - room), 0, room
            )
            return filled

        adverse, least = self._set.adverse, self._set.lower_excess
        excess = least + fill(np.ones_like(adverse), 0.0)
        added = self._set.share_added_by(excess)
        allowed = float(np.clip(added, *self._set.added_share))
        if allowed == added:
            return excess, 0.0
        parts = fill(adverse, allowed), fill(~adverse, -allowed)
        # κ is what the last excess loses by having to go to the other outcome.
        way, filled = np.sign(allowed - added), parts[0] + parts[1]
        is_forced = adverse == (way > 0)
        lowest_taken = losses[is_forced & (filled > 0)].min(initial=np.inf)
        highest_left = losses[~is_forced & (filled < self._room)].max(initial=-np.inf)
        return least + parts[0] + parts[1], float(way * max(highest_left - lowest_taken, 0.0))


class FlowOracle:
    """The oracle under the Wasserstein condition. Each call resumes from a similar earlier one."""

    def __init__(
        self, uncertainty: UncertaintySet, transport: Transport, checkpoint: Checkpoint
    ) -> None:
        self._set, self._epsilon = uncertainty, transport.epsilon
        self._network = transport.network.opened(uncertainty.lower_excess, uncertainty.upper_excess)
        # The unit of distance. The nominal one will not do alone: it can be a rounding error.
        self._length = max(transport.network.cost, 1e-3 * self._network.distances.diameter) or 1.0
        low, high = uncertainty.added_share
        feasible = Plan(uncertainty.nominal_excess, transport.network.cost, 0.0)
        if feasible.cost > self._epsilon or not low <= 0 <= high:
            feasible = shortest_plan(uncertainty, self._network, self._epsilon, checkpoint)
        self.centre = uncertainty.base + feasible.excess
        self._master = RestrictedMaster(
            feasible, self._epsilon, uncertainty.added_share, self._length
        )
        self._slack: Slack = narrow_slack
        # The price of distance (τ) and of the added adverse share (κ), relative to the losses.
        self._prices = np.array([0.5 / self._length, 0.0])
        first = WarmStart(self._network, self._prices, [])
        self._starts = WarmStarts(first, uncertainty.nominal_excess)

    def worst_case(
        self,
        losses: Floats,
        tolerance: float = EXACT,
        checkpoint: Checkpoint = never_stop,
        certify_below: float = np.inf,
        slack: Slack = narrow_slack,
    ) -> WorstCase:
        constant = float(self._set.base @ losses)
        spread = float(self.centre @ np.abs(losses - self.centre @ losses))
        if spread < 1e-14:
            return WorstCase(self.centre, float(self.centre @ losses), float(losses.max()))
        tolerance = max(tolerance / spread, 2e-10)
        self._slack = slack
        losses = losses / spread
        self._network, self._prices, plans = self._starts.nearest(losses)
        self._master.restart(losses, plans)
        lower, upper = self._maximise(
            losses, tolerance, checkpoint, (certify_below - constant) / spread
        )
        self._starts.add(losses, WarmStart(self._network, self._prices, self._master.latest_plans))
        weights = self._set.base + self._master.excess()
        ends = constant + spread * lower, constant + spread * max(lower, upper)
        tau, kappa = (spread * self._prices).tolist()
        return WorstCase(weights, *ends, (tau, kappa))

    def _maximise(
        self, losses: Floats, tolerance: float, checkpoint: Checkpoint, certify_below: float
    ) -> tuple[float, float]:
        # A price of exactly zero would leave the plan arbitrary, a poor warm start.
        least_tau = 0.1 * tolerance / max(self._epsilon, self._length)
        prices, upper, trust_radius = self._prices, np.inf, 0.1
        held_bound = np.inf  # The least Lagrangian over the arcs that are held.
        for _ in range(_MOST_STEPS):
            value, gap = self._try_prices(losses, prices, tolerance, checkpoint)
            if value + gap < held_bound:
                held_bound, self._prices = value + gap, prices
            lower, wanted = self._master.solve()
            if held_bound - lower > tolerance / 2:
                prices, trust_radius = self._step_toward(wanted, trust_radius, least_tau)
                continue
            if lower >= certify_below:
                return lower, upper
            if prices is not self._prices:
                value, _ = self._try_prices(losses, self._prices, tolerance, checkpoint)
            upper = min(upper, value + self._network.price())
            if upper - lower <= tolerance:
                return lower, upper
            prices, held_bound, trust_radius = self._prices, np.inf, 0.02
        raise SolverError(
            naming(
                "The worst-case weights did not converge. Look for extreme values in the "
                "covariates, or pass {epsilon:None}."
            )
        )

    def _try_prices(
        self, losses: Floats, prices: Floats, tolerance: float, checkpoint: Checkpoint
    ) -> tuple[float, float]:
        """Add a nearly best plan at these prices. Return its Lagrangian, and what it may lack."""
        tau, kappa = prices
        gap = self._network.solve(
            losses + kappa * self._set.adverse,
            float(tau),
            checkpoint,
            tolerance / 4,
            self._slack(tolerance / 4),
        )
        plan = Plan.of(self._network, self._set)
        value = self._master.add(plan) + tau * (self._epsilon - plan.cost)
        if kappa:
            value += kappa * (plan.added_share - self._master.share_limits[int(kappa < 0)])
        return float(value), gap

    def _step_toward(
        self, wanted: Floats, trust_radius: float, least_tau: float
    ) -> tuple[Floats, float]:
        """Move from the best prices toward the mixture's, no further than `trust_radius`.

        The mixture's own prices swing widely at first, and each swing costs many pivots.
        """
        step = wanted - self._prices
        tau = self._prices[0]
        tau_room = tau * (trust_radius if step[0] > 0 else trust_radius / (1 + trust_radius))
        size = max(abs(step[0]) / tau_room, abs(step[1]) / trust_radius)
        prices = wanted.copy() if size <= 1 else self._prices + step / size
        prices[0] = max(prices[0], least_tau)
        return prices, min(3 * trust_radius, 1e6) if size > 1 else trust_radius
