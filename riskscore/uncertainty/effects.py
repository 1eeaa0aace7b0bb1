"""From the risks of the treated, and the effect of their help, to their risks without it.

References
----------
Van Amsterdam and Ranganath (2023), "Conditional average treatment effect estimation with
marginally constrained models", for a known effect as an offset in a prediction model.
"""

from collections.abc import Sequence

import numpy as np
from scipy.special import expit, logit

from riskscore._utils.types import Floats
from riskscore.data.study.treated import Effect


def without_help(risks: Floats, shares: Floats, effects: Sequence[Effect]) -> tuple[Floats, Floats]:
    """Return the least and greatest risk that treated people like each row would have had.

    Parameters
    ----------
    risks, shares : (groups, rows)
        The risk with each group's help, and the share of those treated people who had it.
    effects
        The least and greatest odds ratio of each group's help.
    """
    with np.errstate(divide="ignore"):
        least, greatest = np.log(np.array(effects)).T[:, :, None]
    low, high = ((shares * expit(logit(risks) - end)).sum(axis=0) for end in (greatest, least))
    return low, high


def allowed_by_gamma(risks: Floats, gamma: float) -> tuple[Floats, Floats]:
    """Return the ends of the same risk, given that of untreated people like them (Dorn and Guo)."""
    return np.maximum(risks / gamma, 1 - gamma * (1 - risks)), np.minimum(
        gamma * risks, 1 - (1 - risks) / gamma
    )
