"""What was assumed about the treated, in words."""

import math
from collections.abc import Mapping
from typing import Any

from riskscore.card.phrases import ENGLISH, Phrases
from riskscore.spec.confounding import Confounding

_DIRECTIONS = {
    (0.0, math.inf): "assumed_neediest",
    (-math.inf, 0.0): "assumed_easiest",
    (-math.inf, math.inf): "assumed_unknown",
}


def describe_assumption(assumed: Confounding, say: Phrases = ENGLISH) -> str:
    """Return a sentence on the direction of hidden confounding, or on the effect of the help."""
    if isinstance(effect := assumed.treatment_effect, Mapping):
        ratios = (say("for_arm", ratio=_ratio(own, say), arm=arm) for arm, own in effect.items())
        return say("assumed_effect", ratios="; ".join(ratios))
    if effect is not None:
        return say("assumed_effect", ratios=_ratio(effect, say))
    if assumed.added_share in _DIRECTIONS:
        return say(_DIRECTIONS[assumed.added_share])
    ends = zip(("at_least", "at_most"), assumed.added_share, strict=True)
    limits = [say(key, value=f"{100 * end:+.3g}") for key, end in ends if math.isfinite(end)]
    return say("assumed_interval", amount=say.listed(limits, "and"))


def _ratio(effect: Any, say: Phrases) -> str:
    low, high = effect
    if high is None or not low:
        return (
            say("at_least", value=f"{low:g}") if high is None else say("at_most", value=f"{high:g}")
        )
    return f"{low:g}" if low == high else say("to", low=f"{low:g}", high=f"{high:g}")
