"""What was assumed about the treated, in words."""

import math
from collections.abc import Mapping
from typing import Any

from riskscore.card.render.formatting import visible
from riskscore.spec.confounding import Confounding

_HELPED = "Those who were helped are assumed to have been at no {} risk than they look."
_DIRECTIONS = {
    (0.0, math.inf): _HELPED.format("less"),
    (-math.inf, 0.0): _HELPED.format("more"),
    (-math.inf, math.inf): "No direction is assumed: those who were helped may have been at more "
    "risk than they look, or at less.",
}


def describe_assumption(assumed: Confounding) -> str:
    """Return a sentence on the direction of hidden confounding, or on the effect of the help."""
    if (effect := assumed.treatment_effect) is not None:
        arms = effect if isinstance(effect, Mapping) else {None: effect}
        ratios = [_ratio(own) + ("" if arm is None else f" for {arm}") for arm, own in arms.items()]
        return visible(
            f"The help is assumed to multiply the odds of the outcome by {'; '.join(ratios)}. So "
            "the outcomes of the treated, and no assumed direction, say who was helped."
        )
    low, high = assumed.added_share
    if (low, high) in _DIRECTIONS:
        return _DIRECTIONS[low, high]
    ends = [
        f"{word} {100 * end:+.3g}"
        for word, end in (("at least", low), ("at most", high))
        if math.isfinite(end)
    ]
    amount = " and ".join(ends)
    return f"Hidden confounding is assumed to add {amount} percentage points to the overall risk."


def _ratio(effect: Any) -> str:
    low, high = effect
    if high is None or not low:
        return f"at least {low:g}" if high is None else f"at most {high:g}"
    return f"{low:g}" if low == high else f"{low:g} to {high:g}"
