"""What every solver states about itself, and how it is called."""

from abc import ABC, abstractmethod
from collections.abc import Iterable
from dataclasses import dataclass
from typing import ClassVar

from riskscore.errors import InputError, naming, nearest_hint
from riskscore.formulation.problem import Kind, Problem
from riskscore.solvers.state import Options, SolverState


@dataclass(frozen=True)
class Availability:
    """Whether a solver can run here.

    Attributes
    ----------
    reason
        Its version, or the cause and the way on.
    unless
        An option with which it can run all the same, such as one to wait for a licence.
    """

    available: bool
    reason: str
    unless: str | None = None


class Solver(ABC):
    """A solver. Subclass it, and pass an instance as `solver`.

    Attributes
    ----------
    name, kinds
        What a certificate calls it, by default as its class; and the problems that it solves.
    method, licence
        How it solves them, in a few words, and the licence that it needs.
    """

    name: ClassVar[str] = ""
    kinds: ClassVar[frozenset[Kind]] = frozenset(Kind)
    method: ClassVar[str] = "your own"
    licence: ClassVar[str] = "none"

    def availability(self) -> Availability:
        """Look for its package and its licence. Ours import a package only in their methods."""
        return Availability(True, "built in")

    def check_options(self, options: Options) -> None:
        """Raise `InputError` for the first of `solver_options` that it refuses."""
        refuse_any_option(self.name or type(self).__name__, options)

    @abstractmethod
    def solve(self, problem: Problem, state: SolverState) -> None:
        """Update the incumbent and the bound in `state`, and say there why the gap is left open."""


class OutsideSolver(Solver):
    """Another's solver. In a fit, our local search and our bounds aid it."""

    @abstractmethod
    def solve_unaided(self, problem: Problem, state: SolverState) -> None:
        """Solve without them, for a comparison."""


def refused_option(solver: str, name: str, value: object, reason: str) -> InputError:
    """Return the error for one of `solver_options`."""
    return InputError(
        f"{solver} refuses {name}={value!r} in ", naming("{solver_options}"), f": {reason}"
    )


def unknown_option(solver: str, name: str, value: object, known: Iterable[str]) -> InputError:
    """Return the error for an option that a solver does not have."""
    return refused_option(solver, name, value, f"it has no such option.{nearest_hint(name, known)}")


def reserved_option(solver: str, name: str, value: object) -> InputError:
    """Return the error for an option that could make a bound untrue."""
    return refused_option(solver, name, value, "the proof depends on its setting. Leave it out.")


def refuse_any_option(solver: str, options: Options) -> None:
    """Refuse options for a solver that has none."""
    for name, value in options.items():
        reason = "it has no options. Name a solver that has: scip, gurobi, mosek or clarabel."
        raise refused_option(f"The solver {solver!r}", name, value, reason)
