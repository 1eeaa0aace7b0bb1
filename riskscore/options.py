"""The arguments that every fit and audit shares: declared, documented and checked once."""

import inspect
import math
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, fields
from typing import Any, TypeVar

import numpy as np

from riskscore.checks import checked_count, checked_number
from riskscore.data.tables import ColumnLike, TableLike
from riskscore.errors import InputError, nearest_hint
from riskscore.solvers.registry import check_solver_name
from riskscore.uncertainty.propensity import Classifier
from riskscore.uncertainty.sample import Epsilon
from riskscore.uncertainty.weights import Normalization

_Function = TypeVar("_Function", bound=Callable[..., Any])


@dataclass(frozen=True, kw_only=True, eq=False)
class Options:
    """The shared keyword arguments.

    Other Parameters
    ----------------
    adverse
        The adverse value of `y`, a list of them, or a threshold such as ">=10". It is inferred for
        0/1, booleans and yes/no.
    untreated
        The value of `treatment` that means none. It is inferred for 0, False, no and none.
    gamma
        Γ ≥ 1: hidden confounding may change a person's odds of treatment by this factor.
    epsilon
        The Wasserstein radius. "auto" is 1.025 times the distance at the nominal weights; None
        drops the condition.
    rationality
        True: those who were helped were, on the whole, at no less risk than they look.
        ``(low, high)`` bounds the adverse share that confounding may add. False drops it.
    base_rate
        The population's adverse share without treatment, where it is known from outside the data.
    propensity
        "auto", "logistic", "boosting", "svm", "paper", a scikit-learn classifier, or
        P(untreated | x) for every row.
    normalize
        How the nominal weights come to sum to n: "odds", or the paper's "hajek".
    covariates
        What the propensity model and the distance see: a table, or names of columns of `X`. By
        default, all of `X` before binning.
    standardize
        False takes distances on the covariates as they are given.
    norm
        The norm of the distance: 1, 2 or inf.
    sample_weight
        Row frequencies.
    solver
        "auto", "bundle", "clarabel", "mosek", "gurobi", "scip" or "search".
    time_limit
        Seconds for the whole fit. At the limit, and on Ctrl-C, the best model so far comes back.
    tolerance
        The gap in mean log loss that counts as optimal: by default 1e-5 for continuous
        coefficients, and 1e-4 for integer or sparse ones.
    random_state
        Seeds the propensity models and any clustering.
    progress
        Whether to show a progress bar; by default only at a terminal.
    max_sites
        With more distinct covariate rows than this, distances are taken between half as many
        clusters, and the certificate says so. None never clusters.
    n_jobs
        The most threads to use; by default one a core.
    """

    adverse: object = None
    untreated: object = None
    gamma: float = 2.0
    epsilon: Epsilon = "auto"
    rationality: bool | tuple[float, float] = True
    base_rate: float | None = None
    propensity: str | Classifier | ColumnLike = "auto"
    normalize: Normalization = "odds"
    covariates: TableLike | None = None
    standardize: bool = True
    norm: float = 2
    sample_weight: ColumnLike | None = None
    solver: str = "auto"
    time_limit: float | None = None
    tolerance: float | None = None
    random_state: int | None = 0
    progress: bool | None = None
    max_sites: int | None = 20_000
    n_jobs: int | None = None

    @classmethod
    def of(cls, given: Mapping[str, Any], beside: Iterable[str] = ()) -> "Options":
        """Check keyword arguments. An unknown one gets the nearest name, here or `beside`."""
        known = [field.name for field in fields(cls)]
        for name in given.keys() - known:
            hint = nearest_hint(name, [*known, *beside])
            raise TypeError(f"There is no argument {name!r}.{hint}")
        return cls(**given)

    def __post_init__(self) -> None:
        checked_number("gamma", self.gamma, at_least=1)
        if self.epsilon is not None and not (
            isinstance(self.epsilon, str) and self.epsilon == "auto"
        ):
            checked_number("epsilon, unless it is 'auto' or None,", self.epsilon, at_least=0)
        if self.base_rate is not None and checked_number("base_rate", self.base_rate, above=0) >= 1:
            raise InputError(f"base_rate is a share between 0 and 1, not {self.base_rate!r}.")
        if self.time_limit not in (None, math.inf):
            checked_number("time_limit", self.time_limit, at_least=0)
        if self.tolerance is not None:
            checked_number("tolerance", self.tolerance, above=0)
        for name, least in (("random_state", 0), ("max_sites", 4), ("n_jobs", 1)):
            if getattr(self, name) is not None and (name, getattr(self, name)) != ("n_jobs", -1):
                count = checked_count(name, getattr(self, name), at_least=least)
                object.__setattr__(self, name, count)
        for name, choices in {
            "normalize": ("odds", "hajek"),
            "norm": (1, 2, math.inf, "inf"),
            "standardize": (True, False),
            "progress": (True, False, None),
        }.items():
            if np.ndim(value := getattr(self, name)) or value not in choices:
                raise InputError(f"{name} must be one of {choices}, not {value!r}.")
        _share_limits(self.rationality)
        check_solver_name(self.solver)

    @property
    def added_share(self) -> tuple[float, float]:
        """The least and greatest adverse share that confounding may add."""
        return _share_limits(self.rationality)


def _share_limits(rationality: Any) -> tuple[float, float]:
    if isinstance(rationality, bool | np.bool_):
        return (0.0 if rationality else -math.inf), math.inf
    try:
        low, high = rationality
        low, high = (
            -math.inf if low is None else low + 0.0,
            math.inf if high is None else high + 0.0,
        )
    except (TypeError, ValueError):
        low = high = math.nan
    if not low <= high:
        raise InputError(
            f"rationality must be True, False or (low, high) with low <= high, not {rationality!r}."
        )
    return float(low), float(high)


def takes_options(function: _Function) -> _Function:
    """Spell out a function's `**options` in its signature and docstring, as help() shows them."""
    signature = inspect.signature(function)
    own = [p for p in signature.parameters.values() if p.kind is not p.VAR_KEYWORD]
    shared = inspect.signature(Options).parameters.values()
    function.__signature__ = signature.replace(parameters=[*own, *shared])  # type: ignore[attr-defined]
    if function.__doc__ and Options.__doc__:
        section = inspect.cleandoc(Options.__doc__).partition("\n\n")[2]
        function.__doc__ = f"{inspect.cleandoc(function.__doc__)}\n\n{section}\n"
    return function
