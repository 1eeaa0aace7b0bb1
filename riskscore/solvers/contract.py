"""What every solver states about itself, and how it is called."""

from dataclasses import dataclass
from typing import Protocol

from riskscore.formulation.problem import Kind, Problem
from riskscore.solvers.state import SolverState


@dataclass(frozen=True)
class Availability:
    """Whether a solver can run here. `reason` gives its version, or the cause and the way on."""

    available: bool
    reason: str


class Solver(Protocol):
    """A solver. Its package is imported by its methods, never by its module."""

    @property
    def kinds(self) -> frozenset[Kind]:
        """The problems that it solves."""

    @property
    def method(self) -> str:
        """How it solves them, in a few words."""

    @property
    def licence(self) -> str:
        """The licence that it needs, or "none"."""

    def availability(self) -> Availability:
        """Look for its package and its licence."""

    def solve(self, problem: Problem, state: SolverState) -> None:
        """Update the incumbent and the bound in `state`, until done or stopped."""
