"""What the verdict says of a score's risks.

A fault is named only where it is large, and where neither chance nor the hidden confounding that
was assumed could bring it down to a small one.
"""

import numpy as np
from scipy.special import logit

from riskscore.evaluation.pages.findings import Claim, Findings, Gravity
from riskscore.evaluation.pages.numbers import rate, ratio, span

_SMALL_SHIFT, _GROSS_SHIFT = 0.05, 0.3  # In the log-odds of the mean risk.
_SMALL_TILT = 0.05  # In the calibration slope.
_FAIR_SLOPES, _GROSS_SLOPES = (0.8, 1.25), (0.7, 1 / 0.7)
_RECALIBRATE = "should not be used until they are recalibrated"


def is_miscalibrated(found: Findings) -> bool:
    """Tell whether the risks were shown to be far off, in their mean or in their spread."""
    return not found.was_points and bool(
        _shift(found, _SMALL_SHIFT, _GROSS_SHIFT) or _gross_slope(found)
    )


def calibration_claim(found: Findings) -> Claim:
    """Say how the risks compare with what was observed."""
    if found.was_points:
        text = "It was read as points, whose risks were fitted here, so calibration is not tested."
        return Claim(Gravity.RESULT, text)
    text = " ".join(filter(None, [_mean(found), _spread(found)]))
    if is_miscalibrated(found):
        return Claim(Gravity.FAULT, f"This {found.noun}'s risks {_RECALIBRATE}. {text}")
    return Claim(Gravity.RESULT, text)


def _shift(found: Findings, sure: float, likely: float) -> int:
    """Return 1 where the risks are too high by those amounts, -1 where too low, and otherwise 0."""
    if found.assessor.weighted.summary.base_rate is not None:
        return 0
    predicted = logit(found.assessment.measures["estimate"]["predicted"])
    least, most, low, high = logit(found.assessment.ranges.loc["observed"].to_numpy(float))
    if predicted - high > sure and predicted - most > likely:
        return 1
    return -1 if low - predicted > sure and least - predicted > likely else 0


def _gross_slope(found: Findings) -> bool:
    if not found.assessment.measures["low"]["auc"] > 0.5:  # Then no rescaling would help.
        return False
    least, most, low, high = found.assessment.ranges.loc["calibration_slope"].to_numpy(float)
    is_wide = high < _FAIR_SLOPES[0] and most < _GROSS_SLOPES[0]
    return bool(is_wide or (low > _FAIR_SLOPES[1] and least > _GROSS_SLOPES[1]))


def _mean(found: Findings) -> str:
    measures = found.assessment.measures
    predicted = measures["estimate"]["predicted"]
    observed, *interval = measures.loc["observed"].to_numpy()
    least, most, low, high = found.assessment.ranges.loc["observed"].to_numpy(float)
    text = f"The risks average {rate(predicted)} against {rate(observed)}"
    if found.assessor.weighted.summary.base_rate is not None:
        return f"{text}, which is the base rate that was assumed."
    if found.is_confounded:
        text += (
            f" observed, or {span(least, most, rate)} with hidden confounding of Γ = "
            f"{found.gamma:g} ({span(low, high, rate)} if chance is allowed for too)"
        )
    else:
        text += f" observed (95% interval {span(interval[0], interval[1], rate)})"
    if not (side := _shift(found, _SMALL_SHIFT, _SMALL_SHIFT)):
        return f"{text}."
    times = predicted / most if side > 0 and most else least / predicted
    size = f"{times:.1f} times " if times >= 1.15 else ""
    return f"{text}, so they are {size}too {'high' if side > 0 else 'low'}."


def _spread(found: Findings) -> str:
    slope, low, high = found.assessment.measures.loc["calibration_slope"].to_numpy(float)
    if np.isnan(low):
        return ""
    interval = f"95% interval {span(low, high, ratio)}"
    figures = f"calibration slope {ratio(slope)}, {interval}"
    _, _, least, most = found.assessment.ranges.loc["calibration_slope"].to_numpy(float)
    is_sure = most < 1 - _SMALL_TILT or least > 1 + _SMALL_TILT
    if is_sure and not _FAIR_SLOPES[0] <= slope <= _FAIR_SLOPES[1]:
        return f"Their spread is too {'wide' if slope < 1 else 'narrow'} ({figures})."
    if _FAIR_SLOPES[0] <= low and high <= _FAIR_SLOPES[1]:
        return f"Their spread is about right ({figures})."
    return f"The calibration slope, which should be 1, is {ratio(slope)} ({interval})."
