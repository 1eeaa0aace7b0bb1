"""One solve in progress: its limits, its incumbent and its lower bound."""

import math
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, field

import numpy as np

from riskscore._utils.log import log_progress
from riskscore._utils.stopping import Clock
from riskscore._utils.types import Floats
from riskscore.card.certificate import Termination
from riskscore.errors import SolverError
from riskscore.uncertainty.oracle import Oracle

Options = Mapping[str, object]

_TIE = 1e-13  # Rounding error should not choose between two models.


@dataclass(frozen=True)
class Settings:
    """A solver's own options, and the most threads that it may use."""

    options: Options = field(default_factory=dict)
    threads: int | None = None


@dataclass(frozen=True)
class Candidate:
    """A model in the coefficient set. The oracle has shown that it loses at most `objective`."""

    points: Floats
    scale: float
    intercept: float
    objective: float
    prices: tuple[float, float] | None = None

    @property
    def coefficients(self) -> Floats:
        """The log-odds of each line."""
        return self.scale * self.points


@dataclass(eq=False)
class SolverState:
    """What a solver reads and updates. It is true whenever the solver is stopped.

    Attributes
    ----------
    oracle, clock
        What evaluates every model, and the time limit.
    tolerance
        The gap that counts as optimal.
    start
        A warm start: the points of a neighbouring problem, if any.
    line_penalty
        What is added for each line when models are compared, so that ties go to shorter cards.
    incumbent, lower_bound
        The best model so far, and the best proven bound.
    radius
        The size of standardised coefficients up to which the bound holds.
    least_objective
        The least of any model so far. The incumbent's can be a few line penalties above it.
    alternatives
        The local search's best card, which a proof may yet beat, and good ones that differ from it.
    termination
        Why the solver's latest stage ended, should the gap be open and the clock still running.
    stage, found_by, bounded_by
        The stage that is at work, and those that gave the incumbent's points and the bound.
    nodes, cuts
        The work of a branch-and-cut solver.
    needs_bound
        False where only the model is used, as in a fold. The search then spares its last bound.
    """

    oracle: Oracle
    clock: Clock
    tolerance: float
    start: Floats | None = None
    on_change: Callable[[float, float], None] | None = None
    line_penalty: float = 0.0
    settings: Settings = field(default_factory=Settings)
    incumbent: Candidate | None = None
    lower_bound: float = 0.0
    radius: float = math.inf
    least_objective: float = math.inf
    alternatives: list[Candidate] = field(default_factory=list)
    termination: Termination = "stalled"
    stage: str = ""
    found_by: str | None = None
    bounded_by: str | None = None
    nodes: int = 0
    cuts: int = 0
    needs_bound: bool = True

    @property
    def objective(self) -> float:
        """The incumbent's objective; infinite before there is one."""
        return self.incumbent.objective if self.incumbent else math.inf

    @property
    def target(self) -> float:
        """The bound that a proof sets out to reach. It never rises."""
        return self.least_objective - self.tolerance / 2

    @property
    def is_closed(self) -> bool:
        """Whether the gap is within the tolerance."""
        return self.objective - self.lower_bound <= self.tolerance

    def penalised(self, candidate: Candidate) -> float:
        """Return a model's objective with the penalty for its lines."""
        return candidate.objective + self.line_penalty * int(np.count_nonzero(candidate.points))

    @contextmanager
    def during(self, stage: str) -> Iterator[None]:
        """Credit what is found meanwhile to a stage."""
        before, self.stage = self.stage, stage
        try:
            yield
        finally:
            self.stage = before

    def log_stage(self, stage: str) -> None:
        """Log a stage of the solve, with the incumbent and the bound."""
        log_progress(stage, self.objective, self.lower_bound)

    def update_incumbent(self, candidate: Candidate) -> None:
        """Keep a model if it is the best so far."""
        self.least_objective = min(self.least_objective, candidate.objective)
        to_beat = self.penalised(self.incumbent) - _TIE if self.incumbent else math.inf
        if self.incumbent is None or self.penalised(candidate) < to_beat:
            if not (self.incumbent and np.array_equal(self.incumbent.points, candidate.points)):
                self.found_by = self.stage
            self.incumbent = candidate
            self._changed()

    def update_bound(self, bound: float, radius: float = math.inf) -> None:
        """Record that no model in the set, within `radius`, has an objective under `bound`."""
        if bound > self.lower_bound:
            self.lower_bound, self.radius, self.bounded_by = bound, radius, self.stage
            self._changed()

    def _changed(self) -> None:
        if self.lower_bound > self.least_objective + max(self.tolerance, 1e-6):
            raise SolverError(
                f"The solver claimed that no model beats {self.lower_bound:.6f}, but one reaches "
                f"{self.least_objective:.6f}. It is in numerical trouble: rescale columns with "
                "extreme values, or choose another solver."
            )
        if self.on_change:
            self.on_change(self.objective, self.lower_bound)
