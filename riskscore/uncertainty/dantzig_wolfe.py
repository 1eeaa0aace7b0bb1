"""The master problem: mixtures of transport plans that meet the radius and rationality."""

from dataclasses import dataclass
from decimal import ROUND_CEILING, Context

import numpy as np

from riskscore._utils.stopping import Checkpoint
from riskscore._utils.types import Floats
from riskscore.errors import InputError, naming
from riskscore.uncertainty.mixture_program import Column, MixtureProgram
from riskscore.uncertainty.sets import UncertaintySet
from riskscore.uncertainty.transport.network import Network

_REMEMBERED_PLANS = 3


@dataclass(frozen=True)
class Plan:
    """Each row's excess, the distance that it moves, and the adverse share that it adds."""

    excess: Floats
    cost: float
    added_share: float

    @classmethod
    def of(cls, network: Network, uncertainty: UncertaintySet) -> "Plan":
        """Read the network's current plan."""
        excess = network.excess
        return cls(excess, network.cost, uncertainty.share_added_by(excess))


class RestrictedMaster:
    """The best mixture of some plans with a feasible one, which meets both conditions."""

    def __init__(
        self, feasible: Plan, epsilon: float, added_share: tuple[float, float], length: float
    ) -> None:
        # No share lies outside ±1, so finite limits change nothing and keep every price usable.
        self.share_limits = max(added_share[0], -1.0), min(added_share[1], 1.0)
        self._feasible, self._length = feasible, length
        self._plans: list[Plan] = []
        self._losses = np.zeros_like(feasible.excess)
        self._parts: dict[int, float] = {}
        self._offset = 0.0
        low, high = (limit - feasible.added_share for limit in self.share_limits)
        room = max(epsilon - feasible.cost, 0.0) / length
        self._program = MixtureProgram(room, min(low, 0.0), max(high, 0.0))

    @property
    def latest_plans(self) -> list[Plan]:
        """The plans worth keeping for similar losses: those in the mixture, and the last few."""
        recent = len(self._plans) - _REMEMBERED_PLANS
        return [plan for k, plan in enumerate(self._plans) if k in self._parts or k >= recent]

    def restart(self, losses: Floats, plans: list[Plan]) -> None:
        """Price some plans at new losses, and forget the others."""
        self._program.clear()
        self._plans, self._losses = [], losses
        self._offset = float(losses @ self._feasible.excess)
        for plan in plans:
            self.add(plan)

    def add(self, plan: Plan) -> float:
        """Add a plan, and return its loss."""
        value, feasible = float(self._losses @ plan.excess), self._feasible
        cost = (plan.cost - feasible.cost) / self._length
        share = plan.added_share - feasible.added_share
        self._program.add(Column(value - self._offset, cost, share))
        self._plans.append(plan)
        return value

    def solve(self) -> tuple[float, Floats]:
        """Return the best mixture's loss, and the prices of distance and of adverse share."""
        gain, self._parts, cost_price, share_price = self._program.solve()
        return self._offset + gain, np.array([cost_price / self._length, share_price])

    def excess(self) -> Floats:
        """Return each row's excess in the best mixture."""
        total = sum(self._parts.values())
        mixed: Floats = max(1 - total, 0.0) * self._feasible.excess
        for index, part in self._parts.items():
            mixed += part / max(total, 1.0) * self._plans[index].excess
        return mixed


def shortest_plan(
    uncertainty: UncertaintySet, network: Network, epsilon: float, checkpoint: Checkpoint
) -> Plan:
    """Return the plan of least distance within the other conditions, or prove that U is empty."""
    longest = network.distances.diameter or 1.0

    def best_at(kappa: float) -> Plan:
        losses = np.where(uncertainty.adverse, kappa, 0.0)
        network.solve(losses, 1.0, checkpoint)
        while network.price() > 2e-12 * longest:
            network.solve(losses, 1.0, checkpoint)
        return Plan.of(network, uncertainty)

    near = best_at(0.0)
    target = float(np.clip(near.added_share, *uncertainty.added_share))
    if abs(target - near.added_share) > 1e-12:
        # A κ above every distance moves as much share as the odds bounds allow.
        far = best_at(np.copysign(2 * longest, target - near.added_share))
        while True:
            slope = (far.cost - near.cost) / (far.added_share - near.added_share)
            plan = best_at(slope)
            if (
                plan.cost - near.cost
                >= slope * (plan.added_share - near.added_share) - 1e-12 * longest
            ):
                break
            if (plan.added_share - target) * (far.added_share - near.added_share) >= 0:
                far = plan
            else:
                near = plan
        part = min((target - near.added_share) / (far.added_share - near.added_share), 1.0)
        excess = near.excess + part * (far.excess - near.excess)
        near = Plan(excess, near.cost + part * (far.cost - near.cost), target)

    if near.cost > epsilon + 1e-11 * longest:
        least = Context(prec=6, rounding=ROUND_CEILING).create_decimal(near.cost)
        raise InputError(
            f"No weights come within epsilon={epsilon:g} of the whole sample. The least epsilon "
            f"that works at gamma={uncertainty.gamma:g} is {float(least):g}. ",
            naming("Give at least that, or {epsilon:None} to drop the condition."),
        )
    return near
