"""The master problem: mixtures of transport plans that meet the radius and rationality."""

from dataclasses import dataclass
from decimal import ROUND_CEILING, Context
from itertools import compress

import highspy
import numpy as np

from riskscore._utils.stopping import Checkpoint
from riskscore._utils.types import Floats
from riskscore.errors import InputError, SolverError, naming
from riskscore.uncertainty.sets import UncertaintySet
from riskscore.uncertainty.transport.network import Network

_REMEMBERED_PLANS = 3
_ROWS = np.arange(3, dtype=np.int32)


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
    """The three-row master LP. Its first plan meets both conditions, so it is always feasible."""

    def __init__(
        self, feasible: Plan, epsilon: float, added_share: tuple[float, float], length: float
    ) -> None:
        # No share lies outside ±1, so finite limits change nothing and keep every price usable.
        self.share_limits = max(added_share[0], -1.0), min(added_share[1], 1.0)
        self._feasible, self._length = feasible, length
        self._plans: list[Plan] = []
        self._losses = np.zeros_like(feasible.excess)
        self._parts = np.ones(1)
        self._offset = 0.0
        self._lp = highspy.Highs()
        self._lp.silent()
        for option, value in {
            "presolve": "off",
            "simplex_scale_strategy": 0,
            "primal_feasibility_tolerance": 1e-10,
            "dual_feasibility_tolerance": 1e-10,
            "small_matrix_value": 1e-12,
        }.items():
            self._lp.setOptionValue(option, value)
        # Rows are written relative to the feasible plan, which is the slack of the first.
        low, high = (limit - feasible.added_share for limit in self.share_limits)
        room = max(epsilon - feasible.cost, 0.0) / length
        for bounds in ((-np.inf, 1.0), (-np.inf, room), (min(low, 0.0), max(high, 0.0))):
            self._lp.addRow(*bounds, 0, _ROWS[:0], np.zeros(0))

    @property
    def latest_plans(self) -> list[Plan]:
        """The plans worth keeping for similar losses: those in the mixture, and the last few."""
        recent = len(self._plans) - _REMEMBERED_PLANS
        kept = (self._parts > 0) | (np.arange(len(self._parts)) >= recent)
        return list(compress(self._plans, kept))

    def restart(self, losses: Floats, plans: list[Plan]) -> None:
        """Price some plans at new losses, and forget the others."""
        self._lp.deleteCols(len(self._plans), np.arange(len(self._plans), dtype=np.int32))
        self._plans, self._losses = [], losses
        self._offset = float(losses @ self._feasible.excess)
        for plan in plans:
            self.add(plan)

    def add(self, plan: Plan) -> float:
        """Add a plan, and return its loss."""
        value = float(self._losses @ plan.excess)
        cost = (plan.cost - self._feasible.cost) / self._length
        column = np.array([1.0, cost, plan.added_share - self._feasible.added_share])
        self._lp.addCol(self._offset - value, 0.0, np.inf, 3, _ROWS, column)
        self._plans.append(plan)
        return value

    def solve(self) -> tuple[float, Floats]:
        """Return the best mixture's loss, and the prices of distance and of adverse share."""
        self._lp.run()
        if self._lp.getModelStatus() != highspy.HighsModelStatus.kOptimal:
            self._lp.clearSolver()
            self._lp.run()
        solution = self._lp.getSolution()
        if not solution.value_valid or not solution.dual_valid:
            raise SolverError(naming("HiGHS failed on the worst-case weights. Try {epsilon:None}."))
        self._parts = np.array(solution.col_value)
        _, tau, kappa = solution.row_dual
        prices = np.array([max(-tau, 0.0) / self._length, kappa])
        return self._offset - self._lp.getObjectiveValue(), prices

    def excess(self) -> Floats:
        """Return each row's excess in the best mixture."""
        parts = np.maximum(self._parts, 0.0)
        parts /= max(parts.sum(), 1.0)
        mixed: Floats = (1 - parts.sum()) * self._feasible.excess
        for index in np.flatnonzero(parts):
            mixed += parts[index] * self._plans[index].excess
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
