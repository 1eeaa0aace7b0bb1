"""From propensities to the nominal weights at the centre of the uncertainty set.

Everything here is the *odds* ŵ - 1 of an untreated row: how many treated people it stands for.
"""

import numpy as np

from riskscore._utils.roots import root_between
from riskscore._utils.types import Bools, Floats
from riskscore.errors import InputError, naming
from riskscore.spec.types import Normalization

_LARGEST_TILT = 30.0


def nominal_odds(
    propensity: Floats, frequency: Floats, treated_total: float, normalize: Normalization
) -> Floats:
    """Return ŵ - 1 for untreated rows, scaled so that the weights sum to the whole sample."""
    if treated_total == 0:
        return np.zeros_like(propensity)
    if normalize == "hajek":
        return _hajek_weights(1 / propensity, frequency, frequency.sum() + treated_total) - 1
    odds = 1 / propensity - 1
    if not odds.any():
        raise InputError(
            naming(
                "Every untreated row has propensity 1, so none can stand for the treated rows. "
                "Give P(untreated | x) below 1, or use {propensity:auto}."
            )
        )
    return odds * (treated_total / float(frequency @ odds))


def _hajek_weights(inverse: Floats, frequency: Floats, total: float) -> Floats:
    """Scale to the total. A weight under 1 would empty U, so floor it and rescale the rest."""
    floored = np.zeros(len(inverse), dtype=bool)
    while True:
        factor = (total - frequency[floored].sum()) / (frequency[~floored] @ inverse[~floored])
        newly_floored = ~floored & (inverse * factor < 1)
        if not newly_floored.any():
            return np.where(floored, 1.0, inverse * factor)
        floored |= newly_floored


def capped(odds: Floats, frequency: Floats, max_weight: float) -> Floats:
    """Cap ŵ, and share what that takes off among the other rows."""
    total, most = float(frequency @ odds), max_weight - 1
    if (least := 1 + total / frequency[odds > 0].sum() if total else 1.0) > max_weight:
        raise InputError(
            naming("{max_weight} is too small: ", max_weight=max_weight),
            f"to stand for everyone, the untreated need a weight of {least:.3g} on average.",
        )
    at_cap = np.zeros(len(odds), dtype=bool)
    while (over := odds > most * (1 + 1e-12)).any():
        at_cap |= over
        rest = (total - most * frequency[at_cap].sum()) / (frequency @ (odds * ~at_cap) or 1.0)
        odds = np.where(at_cap, most, odds * rest)
    return odds


def tilt_to_base_rate(odds: Floats, frequency: Floats, adverse: Bools, base_rate: float) -> Floats:
    """Multiply the odds by exp(-a y), with a chosen so that the adverse share is `base_rate`."""
    treated_total = float(frequency @ odds)
    total = frequency.sum() + treated_total

    def tilted(tilt: float) -> Floats:
        scaled = odds * np.exp(np.where(adverse, tilt, -tilt))
        return scaled * (treated_total / float(frequency @ scaled)) if treated_total else odds

    def share(tilt: float) -> float:
        return float((frequency * (1 + tilted(tilt)))[adverse].sum() / total)

    least, most = share(-_LARGEST_TILT), share(_LARGEST_TILT)
    reachable = float(np.clip(base_rate, least, most))
    if abs(reachable - base_rate) > 1e-9:
        raise InputError(
            naming("{base_rate}", base_rate=base_rate),
            " contradicts the records: whatever would have become of the "
            f"treated, the adverse share lies between {least:.4f} and {most:.4f}. ",
            naming(
                "Give a rate in that range, or leave it out. If the sample was drawn by outcome, "
                "as in a case-control study, give the rate as {prevalence} instead."
            ),
        )
    return tilted(root_between(lambda tilt: share(tilt) - reachable, -_LARGEST_TILT, _LARGEST_TILT))
