"""The methods that the paper compares with. Inverse propensity weighting is any fit at Γ = 1."""

from dataclasses import replace

import numpy as np

from riskscore._utils.types import Floats
from riskscore.data.binning.features import design_matrix
from riskscore.errors import SolverError
from riskscore.fitting.encoding import EncodedStudy
from riskscore.solvers.regression import fit_logistic
from riskscore.weighting.weighted_study import WeightedStudy


def unweighted(weighted: WeightedStudy) -> WeightedStudy:
    """Return the direct method's records: every untreated row counts alike."""
    study = weighted.study
    odds = study.frequency.sum() / study.frequency[study.untreated].sum() - 1
    return replace(weighted.changed(epsilon=None), odds=np.full_like(weighted.odds, odds))


def doubly_robust(encoded: EncodedStudy, outcome_risks: Floats) -> tuple[Floats, float]:
    """Minimise the augmented IPW estimate of the log loss, with the same lines and ridge.

    The paper names this method without a formula. The log loss is linear in the outcome, so this
    is a logistic regression on all rows with the outcome ``m + ŵ (adverse - m)`` for the untreated
    and ``m`` for the treated, where m is `outcome_risks`. That is not clipped to [0, 1], which
    would bias it, so only the ridge ensures a minimum.

    Returns
    -------
    coefficients, intercept
    """
    weighted = encoded.weighted
    study = weighted.study
    targets = outcome_risks.copy()
    targets[study.untreated] += (1 + weighted.odds) * (study.adverse - targets)[study.untreated]

    if not 0 < np.average(targets, weights=study.frequency) < 1:
        raise SolverError("The doubly robust loss has no minimum: its mean outcome is not a risk.")
    free = encoded.region.lower < encoded.region.upper
    features = design_matrix(encoded.region.catalogue.lines, study.frame)[:, free]
    coefficients = np.zeros(len(free))
    coefficients[free], intercept = fit_logistic(
        features, targets, study.frequency, ridge=encoded.ridge[free]
    )
    return coefficients, intercept
