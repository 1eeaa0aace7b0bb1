"""The logistic loss, with its gradient and curvature.

A row with the log-odds z has the *margin* m = z, or -z if its outcome is adverse. Then::

    loss      = log(1 + exp(m))
    slope     = 1 / (1 + exp(-m))       the derivative in m
    curvature = slope * (1 - slope)     the second derivative

Everything takes log-odds, because a risk rounds to 0 or 1 long before its loss stops growing.
`solvers/local_search/kernels.py` has a compiled copy, which a test holds to this one.
"""

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import entr, expit

from riskscore._utils.types import Bools, Floats, Singles


def softplus(margins: Floats) -> Floats:
    """Return the loss at each margin, several times as fast as `numpy.logaddexp`."""
    values: Floats = np.maximum(margins, 0.0) + np.log1p(np.exp(-np.abs(margins)))
    return values


def log_losses(log_odds: Floats, adverse: Bools) -> Floats:
    """Return each row's loss."""
    return softplus(np.where(adverse, -log_odds, log_odds))


def single_precision_losses(log_odds: Floats, adverse: Bools) -> Singles:
    """Return each row's loss roughly, and several times as fast."""
    margins = log_odds.astype(np.float32) * np.where(adverse, -1, 1).astype(np.float32)
    losses: Singles = np.maximum(margins, 0) + np.log(1 + np.exp(-np.abs(margins)))
    return losses


def expected_losses(log_odds: Floats, risks: Floats) -> Floats:
    """Return each row's mean loss, where its outcome is adverse with the chance `risks`."""
    return softplus(log_odds) - risks * log_odds


def derivatives(margins: Floats) -> tuple[Floats, Floats]:
    """Return the slope and the curvature at each margin. At log-odds, the slope is the risk."""
    slopes = expit(margins)
    return slopes, slopes * (1 - slopes)


def single_precision_derivatives(margins: Singles) -> tuple[Singles, Singles]:
    """Return the same in a form whose curvature never rounds to zero."""
    odds = np.exp(margins.clip(-25, 25))
    complements = 1 / (1 + odds)
    slopes = odds * complements
    return slopes, slopes * complements


def entropy(risks: ArrayLike) -> Floats:
    """Return the expected loss of a true risk, which is the least that any prediction has."""
    risks = np.asarray(risks, dtype=np.float64)
    return np.asarray(entr(risks) + entr(1 - risks))
