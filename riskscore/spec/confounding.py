"""What is assumed about who was treated, and why."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from numbers import Real
from typing import Any, Literal, cast

from riskscore._utils.validation import (
    check_choice,
    check_model,
    checked_count,
    checked_number,
    invalid,
)
from riskscore.errors import Argument, InputError
from riskscore.spec.signatures import MODEL, is_word
from riskscore.spec.types import Epsilon, Interval, ModelLike, Normalization

PROPENSITY_MODELS = ("auto", "logistic", "boosting", "svm", "paper")

DIRECTIONS: dict[str, bool | Interval] = {
    "neediest": True,
    "easiest": (None, 0.0),
    "unknown": False,
}
_EFFECT = "an odds ratio above 0, or (low, high) with 0 <= low <= high, such as (0.5, 1)"


@dataclass(frozen=True, kw_only=True, eq=False)
class Confounding:
    """The nominal weights, and the uncertainty set around them.

    Other Parameters
    ----------------
    gamma
        Γ, which is at least 1. Unrecorded factors may multiply or divide a person's odds of
        treatment by this much.
    epsilon
        The Wasserstein radius, which is how far the weighted untreated may lie from the sample.
        "auto" is 1.025 times the distance at the nominal weights, and None drops the condition.
    rationality
        Whom staff chose among people with the same records. With "neediest" or True, the helped
        were at no less risk than they look. With "easiest" they were at no more, and "unknown" or
        False assumes neither. A pair ``(low, high)`` bounds what hidden confounding may add to the
        overall risk, so True is ``(0, inf)``.
    treatment_effect
        The range ``(low, high)`` of the odds of the adverse outcome with help over those without,
        among the helped. ``(0.5, 1)`` says that the help does no harm, and at best halves the odds.
        One number is an exact effect, and a dict gives one for each arm. The outcomes of the
        treated then take the place of `rationality`.
    base_rate
        The population's overall risk without treatment, where it is known from outside the data.
    propensity
        The model of who went untreated: "auto", "logistic", "boosting", "svm", "paper" or a
        scikit-learn classifier. It may also be each row's own chance of going untreated.
    normalize
        How the nominal weights are made to sum to the sample size. "odds" scales the odds of
        treatment, and "hajek" is the paper's way.
    max_weight
        The largest weight that one untreated record may get.
    standardize
        Whether the covariates are standardised before distances between records are measured.
    norm
        The norm of that distance: 1, 2 or inf.
    max_sites
        With more distinct rows of covariates than this, distances are measured between half as many
        clusters, and the certificate says so. None never clusters.
    random_state
        The seed of the propensity and reference models, of any clustering and of any resampling.
        The same input gives the same model, unless the fit is stopped. A card does not depend on
        the order of the columns, with two exceptions: where some columns reproduce others exactly,
        the earlier ones count; and a coefficient set of your own sees the table's order.
    """

    gamma: float = 2.0
    epsilon: Epsilon = "auto"
    rationality: bool | str | Interval = True
    treatment_effect: float | Interval | Mapping[Any, float | Interval] | None = None
    base_rate: float | None = None
    propensity: ModelLike = field(default="auto", metadata=MODEL)
    normalize: Normalization = "odds"
    max_weight: float | None = None
    standardize: bool = True
    norm: float | Literal["inf"] = 2
    max_sites: int | None = 20_000
    random_state: int | None = 0

    def __post_init__(self) -> None:
        settled = vars(self)
        settled["gamma"] = checked_number("gamma", self.gamma, at_least=1)
        if self.epsilon is not None and not is_word(self.epsilon, "auto"):
            checked_number("epsilon", self.epsilon, at_least=0, or_="'auto', None")
        stated = self.rationality
        settled["rationality"] = _checked_rationality(stated)
        if self.treatment_effect is not None:
            settled["treatment_effect"] = _checked_effects(self.treatment_effect)
            if self.base_rate is not None or states_a_direction(stated):
                other = Argument("rationality" if self.base_rate is None else "base_rate")
                raise InputError(
                    [Argument("treatment_effect"), " and ", other],
                    " each say what would have become of the treated. Give only one of them.",
                )
        if self.base_rate is not None and checked_number("base_rate", self.base_rate, above=0) >= 1:
            raise invalid("base_rate", self.base_rate, "a share between 0 and 1")
        check_model("propensity", self.propensity, PROPENSITY_MODELS)
        check_choice("normalize", self.normalize, ("odds", "hajek"))
        if self.max_weight is not None:
            settled["max_weight"] = checked_number("max_weight", self.max_weight, above=1)
        check_choice("standardize", self.standardize, (True, False))
        check_choice("norm", self.norm, (1, 2, math.inf, "inf"))
        # NumPy's generators give a seed, as in scikit-learn.
        state = self.random_state
        if draw := getattr(state, "integers", None) or getattr(state, "randint", None):
            settled["random_state"] = draw(1, 2**31 - 1)
        for name, least in (("random_state", 0), ("max_sites", 4)):
            if settled[name] is not None:
                settled[name] = checked_count(name, settled[name], at_least=least)

    @property
    def added_share(self) -> tuple[float, float]:
        """The least and greatest adverse share that `rationality` lets confounding add."""
        if self.treatment_effect is not None:
            return -math.inf, math.inf
        if isinstance(self.rationality, bool):
            return 0.0 if self.rationality else -math.inf, math.inf
        low, high = cast("Interval", self.rationality)
        return -math.inf if low is None else low, math.inf if high is None else high


def states_a_direction(rationality: object) -> bool:
    """Tell a stated direction or interval from True and False, which an effect may replace."""
    return not (_is_flag(rationality) or is_word(rationality, "unknown"))


def _is_flag(value: object) -> bool:
    return type(value).__name__ == "bool"  # NumPy's has that name too.


def _checked_rationality(given: Any) -> bool | Interval:
    if _is_flag(given):
        return bool(given)
    if isinstance(given, str) and given in DIRECTIONS:
        return DIRECTIONS[given]
    expected = "'neediest', 'easiest', 'unknown', True, False or (low, high) with low <= high"
    return _checked_interval("rationality", given, expected)


def _checked_effects(given: Any) -> Interval | dict[Any, Interval]:
    if isinstance(given, Mapping) and given:
        return {arm: _checked_effect(effect) for arm, effect in given.items()}
    return _checked_effect(given)


def _checked_effect(given: Any) -> Interval:
    is_exact = isinstance(given, Real) and not _is_flag(given)
    low, high = _checked_interval(
        "treatment_effect", (given, given) if is_exact else given, _EFFECT
    )
    if not 0 <= (low or 0.0) < math.inf or (high is not None and high <= 0):
        raise invalid("treatment_effect", given, _EFFECT)
    return low or 0.0, high


def _checked_interval(name: str, given: Any, expected: str) -> Interval:
    try:
        low, high = given
        low = -math.inf if low is None else float(low + 0.0)
        high = math.inf if high is None else float(high + 0.0)
    except (TypeError, ValueError):
        low = high = math.nan
    if isinstance(given, Mapping) or not low <= high:
        raise invalid(name, given, expected)
    return None if low == -math.inf else low, None if high == math.inf else high
