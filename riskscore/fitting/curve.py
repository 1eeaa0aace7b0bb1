"""Refit the curve from total to risk, with a prior that keeps it near the old one.

The prior is Student's t, so few events move the curve little, and many can move it any distance.

References
----------
Steyerberg and others (2004), "Validation and updating of predictive logistic regression models: a
study on sample size and shrinkage".
"""

from typing import Any, NamedTuple

import numpy as np
from scipy.optimize import minimize
from scipy.special import expit

from riskscore._utils.types import Bools, Floats
from riskscore.loss import log_losses
from riskscore.uncertainty.oracle import Oracle

# The prior's scales: for the shift in the mean log-odds, and for the factor on their spread.
_PRIOR_SCALES, _DEGREES = np.array([0.5, 0.3]), 3
LEAST_FACTOR = 0.01
_TOLERANCE, _MOST_ROUNDS = 1e-7, 60


class Curve(NamedTuple):
    """New log-odds are `factor` times the old ones plus `shift`. `loss` has no penalty."""

    factor: float
    shift: float
    loss: float


def refitted_curve(
    log_odds: Floats, adverse: Bools, oracle: Oracle, records: float, *, keeps_scale: bool
) -> Curve:
    """Minimise the worst-case loss with the prior, adding each worst weighting as it is found."""
    centre = float(oracle.centre @ log_odds / oracle.centre.sum())
    design = np.column_stack([np.ones(len(log_odds)), log_odds - centre])
    slopes = (0, 0) if keeps_scale or not np.ptp(log_odds) else (LEAST_FACTOR - 1, None)
    spreads, weightings = _DEGREES * _PRIOR_SCALES**2, [oracle.centre]

    # The variables are the two changes, and a bound on the loss.
    def objective(x: Floats) -> tuple[float, Floats]:
        penalty = (_DEGREES + 1) / 2 * np.log1p(x[:2] ** 2 / spreads).sum() / records
        slope = (_DEGREES + 1) * x[:2] / (spreads + x[:2] ** 2) / records
        return float(x[2] + penalty), np.append(slope, 1.0)

    def losses(x: Floats) -> Floats:
        return log_losses(log_odds + design @ x[:2], adverse)

    def slack_slopes(x: Floats) -> Floats:
        errors = (expit(log_odds + design @ x[:2]) - adverse)[:, None] * design
        return np.column_stack([-np.array(weightings) @ errors, np.ones(len(weightings))])

    bound: Any = {
        "type": "ineq",
        "fun": lambda x: x[2] - np.array(weightings) @ losses(x),
        "jac": slack_slopes,
    }
    bounds: Any = [(None, None), slopes, (None, None)]
    x: Floats = np.zeros(3)
    for _ in range(_MOST_ROUNDS):
        x[2] = max(weights @ losses(x) for weights in weightings)
        x = minimize(
            objective, x, jac=True, method="SLSQP", bounds=bounds, constraints=bound, tol=1e-13
        ).x
        worst = oracle.worst_case(losses(x), _TOLERANCE / 10)
        if worst.upper <= max(weights @ losses(x) for weights in weightings) + _TOLERANCE:
            break
        weightings.append(worst.weights)
    return Curve(1 + float(x[1]), float(x[0] - x[1] * centre), float(worst.upper))
