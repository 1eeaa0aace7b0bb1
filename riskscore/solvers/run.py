"""One solve in progress: its limits, its best model and its proven bound."""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from riskscore.arrays import Floats
from riskscore.errors import SolverError
from riskscore.stopping import Clock
from riskscore.uncertainty.oracle import Oracle


@dataclass(frozen=True)
class Candidate:
    """A model in the coefficient set. The oracle has shown that it loses at most `objective`."""

    points: Floats
    scale: float
    intercept: float
    objective: float

    @property
    def coefficients(self) -> Floats:
        """The log-odds of each line."""
        return self.scale * self.points


class Run:
    """What a solver reports to. Whenever it is stopped, all that it has reported is true.

    Attributes
    ----------
    oracle
        The one judge of every model.
    clock
        The limits.
    tolerance
        The gap that counts as optimal.
    start
        Points from a neighbouring problem that are worth trying first, if any.
    line_charge
        What a line must gain to earn its place. It breaks ties in favour of shorter cards.
    best, lower_bound
        The best model so far, and the best proven bound.
    reach
        The size of standardised coefficients up to which the bound holds.
    least_objective
        The least of any model offered. The best model's can be a few line charges above it.
    runners_up
        The search's best card, which a proof may yet beat, and good ones that differ from it.
    """

    def __init__(
        self,
        oracle: Oracle,
        clock: Clock,
        tolerance: float,
        start: Floats | None = None,
        on_change: Callable[[float, float], None] | None = None,
        line_charge: float = 0.0,
    ) -> None:
        self.oracle, self.clock, self.tolerance, self.start = oracle, clock, tolerance, start
        self.line_charge = line_charge
        self.best: Candidate | None = None
        self.least_objective = math.inf
        self.lower_bound, self.reach = 0.0, math.inf
        self.runners_up: list[Candidate] = []
        self._on_change = on_change

    @property
    def objective(self) -> float:
        """The best model's objective; infinite before there is one."""
        return self.best.objective if self.best else math.inf

    @property
    def target(self) -> float:
        """The bound that a proof sets out to reach. It never rises."""
        return self.least_objective - self.tolerance / 2

    @property
    def is_closed(self) -> bool:
        """Whether the gap is within the tolerance."""
        return self.objective - self.lower_bound <= self.tolerance

    def charged(self, candidate: Candidate) -> float:
        """Return a model's objective with the charge for its lines."""
        return candidate.objective + self.line_charge * int(np.count_nonzero(candidate.points))

    def offer(self, candidate: Candidate) -> None:
        """Keep a model if it is the best so far."""
        self.least_objective = min(self.least_objective, candidate.objective)
        if self.best is None or self.charged(candidate) < self.charged(self.best):
            self.best = candidate
            self._changed()

    def prove(self, bound: float, reach: float = math.inf) -> None:
        """Record that no model in the set, within `reach`, has an objective under `bound`."""
        if bound > self.lower_bound:
            self.lower_bound, self.reach = bound, reach
            self._changed()

    def _changed(self) -> None:
        if self.lower_bound > self.least_objective + max(self.tolerance, 1e-6):
            raise SolverError(
                f"The solver claimed that no model beats {self.lower_bound:.6f}, but one reaches "
                f"{self.least_objective:.6f}. It is in numerical trouble: rescale columns with "
                "extreme values, or choose another solver."
            )
        if self._on_change:
            self._on_change(self.objective, self.lower_bound)
