"""The curve that comes nearest to a published table of risks."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from riskscore._utils.types import Floats
from riskscore._utils.validation import checked_number, invalid
from riskscore.errors import InputError, warn

_EXAMPLE = "a dict of risks by total, as in {0: 0.019, 1: 0.028}, for two totals or more"
_NOTABLE_GAP = 0.03


def curve_through(risks: Any) -> tuple[float, float, float]:
    """Return the scale and intercept of least log loss, and the largest gap from a given risk."""
    if isinstance(risks, pd.DataFrame) and {"total", "risk"} <= set(risks):
        risks = risks.set_index("total")["risk"]
    if not isinstance(risks, Mapping | pd.Series) or len(dict(risks)) < 2:
        raise invalid("risks", risks, _EXAMPLE)
    totals = np.array([checked_number("Each total of risks", total) for total in dict(risks)])
    given = np.array([checked_number("Each of risks", r, at_least=0) for r in dict(risks).values()])
    if given.max() > 1:
        raise InputError(f"A risk cannot be {given.max():g}. Divide percentages by 100.")
    if np.cov(totals, given)[0, 1] <= 0:
        raise InputError(
            "The risks do not rise with the total, as a card's must. If more points mean less "
            "risk, change the sign of every point and total."
        )
    from scipy.optimize import minimize  # It is slow to import.
    from scipy.special import expit

    steps, targets = (totals - totals.mean()) / totals.std(), given.clip(1e-6, 1 - 1e-6)

    def objective(theta: Floats) -> tuple[float, Floats]:
        log_odds = theta[0] * steps + theta[1]
        errors = expit(log_odds) - targets
        loss = np.logaddexp(0, log_odds).sum() - targets @ log_odds
        return float(loss), np.array([errors @ steps, errors.sum()])

    slope, level = minimize(objective, np.zeros(2), jac=True, tol=1e-12).x
    curve = expit(slope * steps + level)
    gap, worst = float(np.abs(curve - given).max()), int(np.abs(curve - given).argmax())
    if gap > _NOTABLE_GAP:
        warn(
            f"No curve fits that table of risks closely. At a total of {totals[worst]:g} the card "
            f"gives {curve[worst]:.1%}, where the table has {given[worst]:.1%}."
        )
    scale = float(slope / totals.std())
    return scale, float(level - scale * totals.mean()), gap
