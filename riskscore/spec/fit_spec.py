"""All the arguments of a fit, as one value."""

import math
from collections.abc import Iterator, Mapping
from dataclasses import Field, dataclass, fields, replace
from numbers import Integral
from typing import Any

from riskscore._utils.validation import check_choice, checked_count, checked_number, invalid
from riskscore.spec.confounding import Confounding
from riskscore.spec.design import StudyDesign
from riskscore.spec.shape import ModelShape
from riskscore.spec.signatures import check_names, names_in, take_arguments


@dataclass(frozen=True, kw_only=True, eq=False)
class RunOptions:
    """How a fit is run. None of this is saved with a model.

    Other Parameters
    ----------------
    solver
        One of "auto", "bundle", "clarabel", "mosek", "gurobi", "scip" and "search", or your own
        instance of `riskscore.solvers.Solver`.
    solver_options
        Options for the solver that you named, in its own spelling, such as ``{"limits/nodes":
        1000}``.
    verbose
        Whether to log each stage, with the best loss and the bound so far, and a named solver's own
        log. The logger is "riskscore", and without a handler the lines go to standard error.
    time_limit
        The most seconds for a whole fit. At the limit, and on Ctrl-C, the best model so far is
        returned.
    tolerance
        The gap in mean log loss that counts as optimal. By default it is 1e-5 for continuous
        coefficients, and 1e-4 for integer or sparse ones. No solver aims under 1e-8.
    progress
        Whether to show a progress bar on standard error. By default there is one at a terminal,
        unless `verbose` is on.
    n_jobs
        The most threads for distances, BLAS, scikit-learn and MOSEK. The default is one for each
        core, and -2 is all cores but one.
    """

    solver: str | Any = "auto"
    solver_options: Mapping[str, object] | None = None
    verbose: bool = False
    time_limit: float | None = None
    tolerance: float | None = None
    progress: bool | None = None
    n_jobs: int | None = None

    def __post_init__(self) -> None:
        options, settled = {} if self.solver_options is None else self.solver_options, vars(self)
        if not (isinstance(options, Mapping) and all(isinstance(name, str) for name in options)):
            raise invalid("solver_options", options, "a dict from an option's name to its value")
        check_choice("verbose", self.verbose, (True, False))
        if self.time_limit not in (None, math.inf):
            checked_number("time_limit", self.time_limit, at_least=0)
        if self.tolerance is not None:
            checked_number("tolerance", self.tolerance, above=0)
        check_choice("progress", self.progress, (True, False, None))
        if self.verbose and self.progress is None:
            settled["progress"] = False
        if isinstance(self.n_jobs, Integral) and self.n_jobs < -1:
            from joblib import cpu_count

            settled["n_jobs"] = max(cpu_count() + 1 + self.n_jobs, 1)  # As joblib counts.
        if self.n_jobs not in (None, -1):
            settled["n_jobs"] = checked_count("n_jobs", self.n_jobs, at_least=1)


SHARED = (StudyDesign, Confounding, RunOptions)
"""The groups that every fit and audit takes."""


@dataclass(frozen=True, eq=False)
class FitSpec:
    """The checked arguments of a fit. An audit fits nothing, and so has no `shape`."""

    design: StudyDesign
    confounding: Confounding
    run: RunOptions
    shape: ModelShape | None = None

    @classmethod
    def of(cls, given: Mapping[str, Any], *shape: type[ModelShape]) -> "FitSpec":
        """Check keyword arguments, which may include those of one `shape`."""
        check_names(given, *SHARED, *shape)
        return cls(*take_arguments(dict(given), *SHARED, *shape))

    def changed(self, **arguments: Any) -> "FitSpec":
        """Return the same with some arguments replaced, whichever groups they are in."""
        groups = {
            part: replace(group, **{name: arguments.pop(name) for name in own})
            for part, group in vars(self).items()
            if group and (own := arguments.keys() & names_in(type(group)))
        }
        return replace(self, **groups, **arguments)

    def saved_arguments(self) -> Iterator[tuple["Field[Any]", Any]]:
        """Yield each argument that a model remembers, with its value."""
        groups: list[Any] = [self.design, self.confounding, self.shape]
        for group in filter(None, groups):
            yield from ((field, getattr(group, field.name)) for field in fields(group))
