"""The keyword arguments: declared, documented and given their defaults once.

The command line reads the defaults for its help, so this module imports nothing slow.
"""

from __future__ import annotations

import inspect
import math
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, fields
from numbers import Integral
from typing import TYPE_CHECKING, Any, Literal, TypeVar

from riskscore._utils.validation import (
    check_choice,
    checked_count,
    checked_number,
    invalid,
    is_checked_model,
)
from riskscore.errors import InputError, naming, nearest_hint
from riskscore.spec.capacity import CAPACITY

if TYPE_CHECKING:
    from riskscore._utils.types import Classifier
    from riskscore.coefficients import CoefficientSet
    from riskscore.data.binning.candidates import Binning
    from riskscore.data.cells.codes import Missing
    from riskscore.data.tables import ColumnLike, TableLike
    from riskscore.uncertainty.merged_rows import Epsilon
    from riskscore.uncertainty.weights import Normalization

_Function = TypeVar("_Function", bound=Callable[..., Any])

GAMMAS = (1, 1.5, 2, 4, 8)
FOLDS = 5
REFITS = 20
SENSITIVITY_REFITS = 10
RESAMPLES = 1000
CARD_FILES = ("card.json", "card.pdf", "card.html", "card.sql")
REPORT_FILE = "report.html"
COMPARED_MODELS = ("continuous", "sparse", "card")
COMPARED_SIZES = 4
COMPARED_SECONDS = 20.0
COMPARISON_FILES = ("solvers.csv", "trace.csv", "gaps.png", "profile.png")


@dataclass(frozen=True, kw_only=True, eq=False)
class CardArguments:
    """The arguments of a scorecard.

    Other Parameters
    ----------------
    max_points, sparsity
        Points are integers within ±`max_points`, and at most `sparsity` lines have any. "auto"
        takes the shortest card that keeps 97% of what the best of up to 8 lines gains.
    scale
        The log-odds per point. "fit" chooses it with the points; 1.0 is RiskSLIM's model.
    binning
        "auto" turns columns into yes/no lines. A dict gives the cut-offs of some columns. None
        uses numeric columns as they are, with points per unit.
    constraints
        Rules and other sets from `riskscore.coefficients`.
    single_turn
        Whether each variable's risk may change direction once at most. By default it may under
        the regret objective, and is free under the paper's.
    title, outcome_text, line_text
        Your own words for the heading, the outcome and any lines.
    risk_ranges
        Whether to add, for each total, the least and greatest adverse share that Γ allows.
    """

    max_points: int = 5
    sparsity: int | Literal["auto"] = 8
    scale: float | Literal["fit"] = "fit"
    binning: Binning = "auto"
    constraints: CoefficientSet | Iterable[CoefficientSet] = ()
    single_turn: bool | None = None
    title: str | None = None
    outcome_text: str | None = None
    line_text: Mapping[str, str] | None = None
    risk_ranges: bool = False


@dataclass(frozen=True, kw_only=True, eq=False)
class ScoreArguments:
    """The arguments of a risk score.

    Other Parameters
    ----------------
    coefficients
        A set from `riskscore.coefficients`, or several joined by ``&``. None is `Continuous()`.
    ridge
        Adds `ridge / 2` times the squared norm of the coefficients on standardised features.
        Zero is the paper's problem.
    """

    coefficients: CoefficientSet | None = None
    ridge: float = 1e-3


@dataclass(frozen=True, kw_only=True, eq=False)
class ObjectiveArguments:
    """What a fit minimises.

    Other Parameters
    ----------------
    objective
        "worst_case" is the paper's. "regret" aims at the risks of least worst-case regret, through
        a reference model, and holds up better on new people. It works with no treatment too.
    outcome_model
        For "regret": P(adverse | x, untreated). "auto", a scikit-learn classifier, or a number for
        every row.
    """

    objective: Literal["worst_case", "regret"] = "worst_case"
    outcome_model: str | Classifier | ColumnLike = "auto"

    def __post_init__(self) -> None:
        check_choice("objective", self.objective, ("worst_case", "regret"))
        is_checked_model("outcome_model", self.outcome_model, ("auto",))
        if not (self.is_regret or is_word(self.outcome_model, "auto")):
            raise InputError(naming("{outcome_model} needs {objective:regret}. Or leave it out."))

    @property
    def is_regret(self) -> bool:
        """Whether the objective is "regret"."""
        return self.objective == "regret"


@dataclass(frozen=True, kw_only=True, eq=False)
class AssessmentArguments:
    """What a score is judged by.

    Other Parameters
    ----------------
    capacity
        The share of people who can be helped, or a count of places among these records.
    group
        A column of `X`, or a value for each row, by which to break the results down. Numbers with
        over 12 values are cut at their quartiles; the rarest of over 12 levels are pooled.
    current
        The score in use: a column of `X` or a value for each row, as points or as probabilities,
        or a fitted model.
    resamples
        The number of bootstrap samples behind each interval.
    """

    capacity: float = CAPACITY
    group: str | ColumnLike | None = None
    current: str | ColumnLike | None = None
    resamples: int = RESAMPLES


@dataclass(frozen=True, kw_only=True, eq=False)
class ValidationArguments:
    """How often a fit is repeated.

    Other Parameters
    ----------------
    folds
        The number of folds of the cross-validation.
    refits
        The number of fits to random halves of the records, which measure stability. 0 skips them.
    """

    folds: int = FOLDS
    refits: int = REFITS

    def __post_init__(self) -> None:
        object.__setattr__(self, "folds", checked_count("folds", self.folds, at_least=2))
        object.__setattr__(self, "refits", checked_count("refits", self.refits, at_least=0))


@dataclass(frozen=True, kw_only=True, eq=False)
class SharedArguments:
    """The arguments of every fit and audit.

    Other Parameters
    ----------------
    adverse
        The adverse value of `y`, a list of them, or a threshold such as ">=10". It is inferred for
        0/1, booleans and yes/no.
    untreated
        The value of `treatment` that means none, or a dict of them for several columns. It is
        inferred for 0, False, no and none.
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
        How much each row counts.
    weight_type
        "frequency" if a weight is a number of people, and "sampling" for survey weights, which say
        nothing of the sample's size. "auto" spots a table of counts.
    missing
        Codes for a missing value, such as -999, or a dict of them by column. The model keeps them.
    subjects
        The person or household of each row: a column of `X`, or a value for each row. Their rows
        stay together in every fold and resample.
    missing_outcome
        "weight" lets similar untreated people stand for those whose outcome is missing.
    follow_up, horizon
        The time until the outcome or until it was last checked, as a column of `X` or a value for
        each row; and the time by which the outcome is to be predicted.
    max_weight
        The most people that one untreated record may stand for.
    solver
        "auto", "bundle", "clarabel", "mosek", "gurobi", "scip" or "search".
    solver_options
        A named solver's own options, by its own names, such as ``{"limits/nodes": 1000}``.
    verbose
        Whether to log each stage, with the incumbent and the bound, and a named solver's own log.
        The logger is "riskscore"; without a handler the lines go to standard error.
    time_limit
        Seconds for the whole fit. At the limit, and on Ctrl-C, the best model so far comes back.
    tolerance
        The gap in mean log loss that counts as optimal: by default 1e-5 for continuous
        coefficients, and 1e-4 for integer or sparse ones.
    random_state
        Seeds the propensity models and any clustering.
    progress
        Whether to show a progress bar; by default only at a terminal, and not with `verbose`.
    max_sites
        With more distinct covariate rows than this, distances are taken between half as many
        clusters, and the certificate says so. None never clusters.
    n_jobs
        The most threads to use; by default one a core. -2 is all but one.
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
    weight_type: Literal["auto", "frequency", "sampling"] = "auto"
    missing: Missing = ()
    subjects: str | ColumnLike | None = None
    missing_outcome: Literal["error", "weight"] = "error"
    follow_up: str | ColumnLike | None = None
    horizon: float | None = None
    max_weight: float | None = None
    solver: str = "auto"
    solver_options: Mapping[str, object] | None = None
    verbose: bool = False
    time_limit: float | None = None
    tolerance: float | None = None
    random_state: int | None = 0
    progress: bool | None = None
    max_sites: int | None = 20_000
    n_jobs: int | None = None

    @classmethod
    def of(cls, given: Mapping[str, Any]) -> SharedArguments:
        """Check keyword arguments, where there are no others."""
        shared: SharedArguments = split_arguments(given, cls)[0]
        return shared

    def __post_init__(self) -> None:
        checked_number("gamma", self.gamma, at_least=1)
        if self.epsilon is not None and not is_word(self.epsilon, "auto"):
            checked_number("epsilon", self.epsilon, at_least=0, or_="'auto', None")
        if self.base_rate is not None and checked_number("base_rate", self.base_rate, above=0) >= 1:
            raise invalid("base_rate", self.base_rate, "a share between 0 and 1")
        if self.time_limit not in (None, math.inf):
            checked_number("time_limit", self.time_limit, at_least=0)
        if self.tolerance is not None:
            checked_number("tolerance", self.tolerance, above=0)
        if (self.follow_up is None) != (self.horizon is None):
            raise InputError(naming("{follow_up} and {horizon} need each other. Give both."))
        for name, bound in (("horizon", 0), ("max_weight", 1)):
            if getattr(self, name) is not None:
                object.__setattr__(
                    self, name, checked_number(name, getattr(self, name), above=bound)
                )
        object.__setattr__(self, "random_state", _seed(self.random_state))
        object.__setattr__(self, "n_jobs", _jobs(self.n_jobs))
        for name, least in (("random_state", 0), ("max_sites", 4), ("n_jobs", 1)):
            if getattr(self, name) is not None and (name, getattr(self, name)) != ("n_jobs", -1):
                count = checked_count(name, getattr(self, name), at_least=least)
                object.__setattr__(self, name, count)
        for name, choices in {
            "normalize": ("odds", "hajek"),
            "weight_type": ("auto", "frequency", "sampling"),
            "missing_outcome": ("error", "weight"),
            "norm": (1, 2, math.inf, "inf"),
            "standardize": (True, False),
            "verbose": (True, False),
            "progress": (True, False, None),
        }.items():
            check_choice(name, getattr(self, name), choices)
        _share_limits(self.rationality)
        options = {} if self.solver_options is None else self.solver_options
        if not (isinstance(options, Mapping) and all(isinstance(name, str) for name in options)):
            raise invalid("solver_options", options, "a dict from an option's name to its value")
        if self.verbose and self.progress is None:
            object.__setattr__(self, "progress", False)

    @property
    def added_share(self) -> tuple[float, float]:
        """The least and greatest adverse share that confounding may add."""
        return _share_limits(self.rationality)


def _seed(random_state: Any) -> Any:
    """Draw a seed from one of NumPy's generators, as scikit-learn takes them."""
    draw = getattr(random_state, "integers", None) or getattr(random_state, "randint", None)
    return int(draw(1, 2**31 - 1)) if draw else random_state


def _jobs(n_jobs: Any) -> Any:
    """Count back from the number of cores, as joblib does."""
    if not (isinstance(n_jobs, Integral) and int(n_jobs) < -1):
        return n_jobs
    from joblib import cpu_count

    return max(cpu_count() + 1 + int(n_jobs), 1)


def _share_limits(rationality: Any) -> tuple[float, float]:
    import numpy as np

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
        raise invalid("rationality", rationality, "True, False or (low, high) with low <= high")
    return float(low), float(high)


def is_word(value: object, word: str) -> bool:
    """Tell whether an argument, which may be an array, is this word."""
    return isinstance(value, str) and value == word


def split_arguments(given: Mapping[str, Any], *groups: type) -> list[Any]:
    """Return an instance of each group. An unknown argument is an error with the nearest name."""
    names = [[field.name for field in fields(group)] for group in groups]
    known = [name for own in names for name in own]
    for name in given.keys() - known:
        raise TypeError(f"There is no argument {name!r}.{nearest_hint(name, known)}")
    return [
        group(**{name: given[name] for name in own if name in given})
        for group, own in zip(groups, names, strict=True)
    ]


def take_arguments(given: dict[str, Any], *groups: type) -> list[Any]:
    """Remove the arguments of these groups from `given`, and return an instance of each."""
    return [
        group(
            **{field.name: given.pop(field.name) for field in fields(group) if field.name in given}
        )
        for group in groups
    ]


def takes(*groups: type) -> Callable[[_Function], _Function]:
    """Spell out a function's `**arguments` in its signature and docstring, as help() shows them."""

    def decorate(function: _Function) -> _Function:
        signature = inspect.signature(function)
        own = {name: p for name, p in signature.parameters.items() if p.kind is not p.VAR_KEYWORD}
        added = [p for g in groups for p in inspect.signature(g).parameters.values()]
        parameters = [*own.values(), *(p for p in added if p.name not in own)]
        vars(function)["__signature__"] = signature.replace(parameters=parameters)
        heading = "\n\nOther Parameters\n----------------\n"
        sections = [(inspect.getdoc(group) or "").partition(heading)[2] for group in groups]
        function.__doc__ = f"{inspect.getdoc(function)}{heading}" + "\n".join(sections)
        return function

    return decorate
