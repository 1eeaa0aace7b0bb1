"""The paper's way to turn a labelled table into confounded records whose truth is known."""

import numpy as np
from scipy.special import expit

from riskscore._utils.types import Bools, Floats

_LARGEST_COEFFICIENT = 0.1


def simulate_treatment(
    covariates: Floats, adverse: Bools, confounding: float | Floats, rng: np.random.Generator
) -> Bools:
    """Draw who is treated, with the outcome itself as the hidden confounder.

    The log-odds of going untreated are ``covariates @ λ + confounding * y``, where y is -1 for an
    adverse outcome and +1 otherwise, and each λ is uniform within ±0.1. The paper calls this
    function affine but draws no constant term, so there is none.

    Generators in the same state give the same λ and the same luck at every `confounding` (the
    paper's γ).
    """
    slopes = rng.uniform(-_LARGEST_COEFFICIENT, _LARGEST_COEFFICIENT, covariates.shape[1])
    untreated_chance = expit(covariates @ slopes + np.where(adverse, -confounding, confounding))
    treated: Bools = rng.random(len(adverse)) >= untreated_chance
    return treated
