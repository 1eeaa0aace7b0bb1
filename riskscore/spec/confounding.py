"""What is assumed about who was treated, and why."""

import math
from dataclasses import dataclass, field
from typing import Any, Literal

from riskscore._utils.validation import (
    check_choice,
    check_model,
    checked_count,
    checked_number,
    invalid,
)
from riskscore.spec.signatures import MODEL, is_word
from riskscore.spec.types import Epsilon, ModelLike, Normalization

PROPENSITY_MODELS = ("auto", "logistic", "boosting", "svm", "paper")


@dataclass(frozen=True, kw_only=True, eq=False)
class Confounding:
    """The nominal weights, and the uncertainty set around them.

    Other Parameters
    ----------------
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
    max_weight
        The most people that one untreated record may stand for.
    standardize
        False takes distances on the covariates as they are given.
    norm
        The norm of the distance: 1, 2 or inf.
    max_sites
        With more distinct covariate rows than this, distances are taken between half as many
        clusters, and the certificate says so. None never clusters.
    random_state
        Seeds the propensity and reference models, any clustering, and any resampling.
    """

    gamma: float = 2.0
    epsilon: Epsilon = "auto"
    rationality: bool | tuple[float | None, float | None] = True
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
        settled["rationality"] = _checked_rationality(self.rationality)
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
        """The least and greatest adverse share that confounding may add."""
        if isinstance(self.rationality, bool):
            return 0.0 if self.rationality else -math.inf, math.inf
        low, high = self.rationality
        return -math.inf if low is None else low, math.inf if high is None else high


def _checked_rationality(given: Any) -> bool | tuple[float | None, float | None]:
    """Return True, False, or two limits, of which an open one is None."""
    if type(given).__name__ == "bool":  # NumPy's has that name too.
        return bool(given)
    try:
        low, high = given
        low = -math.inf if low is None else float(low + 0.0)
        high = math.inf if high is None else float(high + 0.0)
    except (TypeError, ValueError):
        low = high = math.nan
    if not low <= high:
        raise invalid("rationality", given, "True, False or (low, high) with low <= high")
    return None if low == -math.inf else low, None if high == math.inf else high
