"""The worst-case oracle: the weights in U that make a loss largest, with a proof.

With the Wasserstein condition this is a flow problem with two side constraints, the radius and
rationality. Dantzig-Wolfe decomposition prices those two. A mixture of the flows found lies in U
and gives the lower value; the Lagrangian over all arcs gives the upper one.
"""

from dataclasses import dataclass
from typing import Protocol

import numpy as np

from riskscore.arrays import Bools, Floats
from riskscore.errors import SolverError
from riskscore.stopping import Checkpoint, never_stop
from riskscore.uncertainty.mixture import Mixture, Plan, shortest_plan
from riskscore.uncertainty.sets import Transport, UncertaintySet

EXACT = 1e-9
_MOST_STEPS = 2_000


@dataclass(frozen=True)
class WorstCase:
    """Weights in U, their loss, and a loss that no weights in U exceed."""

    weights: Floats
    lower: float
    upper: float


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
    ) -> WorstCase:
        """Find the maximum to within `tolerance`.

        Where it is seen to reach `certify_below`, the costly proof is skipped and `upper` may be
        infinite.
        """


def oracle_for(uncertainty: UncertaintySet, checkpoint: Checkpoint = never_stop) -> Oracle:
    """Return the cheapest exact oracle for a set. An empty set raises `InputError`."""
    if uncertainty.transport is None:
        return SortingOracle(uncertainty)
    oracle = FlowOracle(uncertainty, uncertainty.transport, checkpoint)
    return SortingOracle(uncertainty) if uncertainty.is_single_point else oracle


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
    ) -> WorstCase:
        weights = self._set.nominal
        if not self._set.is_single_point:
            weights = self._set.base + self._worst_excess(losses)
        value = float(weights @ losses)
        return WorstCase(weights, value, value)

    def _worst_excess(self, losses: Floats) -> Floats:
        order = np.argsort(-losses, kind="stable")

        def pour(rows: Bools, added: float) -> Floats:
            room = (self._room * rows)[order]
            poured = np.empty_like(room)
            poured[order] = np.clip(
                self._spare[rows].sum() + added - (room.cumsum() - room), 0, room
            )
            return poured

        adverse, least = self._set.adverse, self._set.lower_excess
        excess = least + pour(np.ones_like(adverse), 0.0)
        added = self._set.share_added_by(excess)
        allowed = float(np.clip(added, *self._set.added_share))
        if allowed == added:
            return excess
        return least + pour(adverse, allowed) + pour(~adverse, -allowed)


class FlowOracle:
    """The oracle under the Wasserstein condition. Each call resumes from the last one's plan."""

    def __init__(
        self, uncertainty: UncertaintySet, transport: Transport, checkpoint: Checkpoint
    ) -> None:
        self._set, self._epsilon = uncertainty, transport.epsilon
        self._network = transport.network.opened(uncertainty.lower_excess, uncertainty.upper_excess)
        # The unit of distance. The nominal one will not do alone: it can be a rounding error.
        self._length = max(transport.network.cost, 1e-3 * self._network.distances.diameter) or 1.0
        low, high = uncertainty.added_share
        anchor = Plan(uncertainty.nominal_excess, transport.network.cost, 0.0)
        if anchor.cost > self._epsilon or not low <= 0 <= high:
            anchor = shortest_plan(uncertainty, self._network, self._epsilon, checkpoint)
        self.centre = uncertainty.base + anchor.excess
        self._mixture = Mixture(anchor, self._epsilon, uncertainty.added_share, self._length)
        # The price of distance (τ) and of the added adverse share (κ), relative to the losses.
        self._prices = np.array([0.1 / self._length, 0.0])

    def worst_case(
        self,
        losses: Floats,
        tolerance: float = EXACT,
        checkpoint: Checkpoint = never_stop,
        certify_below: float = np.inf,
    ) -> WorstCase:
        constant = float(self._set.base @ losses)
        spread = float(self.centre @ np.abs(losses - self.centre @ losses))
        if spread < 1e-14:
            return WorstCase(self.centre, float(self.centre @ losses), float(losses.max()))
        tolerance = max(tolerance / spread, 2e-10)
        lower, upper = self._maximise(
            losses / spread, tolerance, checkpoint, (certify_below - constant) / spread
        )
        weights = self._set.base + self._mixture.excess()
        return WorstCase(weights, constant + spread * lower, constant + spread * max(lower, upper))

    def _maximise(
        self, worth: Floats, tolerance: float, checkpoint: Checkpoint, certify_below: float
    ) -> tuple[float, float]:
        self._mixture.restart(worth)
        # A price of exactly zero would let the plan wander, and spoil the next warm start.
        least_rate = 0.1 * tolerance / max(self._epsilon, self._length)
        prices, upper, reach = self._prices, np.inf, 0.1
        held_bound = np.inf  # The least Lagrangian over the arcs that are held.
        for _ in range(_MOST_STEPS):
            bound = self._try_prices(worth, prices, tolerance, checkpoint)
            if bound < held_bound:
                held_bound, self._prices = bound, prices
            lower, wanted = self._mixture.solve()
            if held_bound - lower > tolerance / 2:
                prices, reach = self._step_toward(wanted, reach, least_rate)
                continue
            if lower >= certify_below:
                return lower, upper
            if prices is not self._prices:
                held_bound = self._try_prices(worth, self._prices, tolerance, checkpoint)
            upper = min(upper, held_bound + self._network.price())
            if upper - lower <= tolerance:
                return lower, upper
            prices, held_bound, reach = self._prices, np.inf, 0.02
        raise SolverError(
            "The worst-case weights did not converge. Look for extreme values in the covariates, "
            "or pass epsilon=None."
        )

    def _try_prices(
        self, worth: Floats, prices: Floats, tolerance: float, checkpoint: Checkpoint
    ) -> float:
        """Add the best plan at these prices to the mixture, and return its Lagrangian."""
        rate, bonus = prices
        self._network.solve(
            worth + bonus * self._set.adverse, float(rate), checkpoint, tolerance / 8
        )
        plan = Plan.of(self._network, self._set)
        value = self._mixture.add(plan) + rate * (self._epsilon - plan.cost)
        if bonus:
            value += bonus * (plan.added_share - self._mixture.share_limits[int(bonus < 0)])
        return float(value)

    def _step_toward(self, wanted: Floats, reach: float, least_rate: float) -> tuple[Floats, float]:
        """Move from the best prices toward the mixture's, no further than `reach`.

        The mixture's own prices swing widely at first, and each swing costs many pivots.
        """
        step = wanted - self._prices
        rate = self._prices[0]
        rate_room = rate * (reach if step[0] > 0 else reach / (1 + reach))
        size = max(abs(step[0]) / rate_room, abs(step[1]) / reach)
        prices = wanted.copy() if size <= 1 else self._prices + step / size
        prices[0] = max(prices[0], least_rate)
        return prices, min(3 * reach, 1e6) if size > 1 else reach
