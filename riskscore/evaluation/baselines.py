"""The methods that the paper compares with. Inverse propensity weighting is any task at Γ = 1."""

from dataclasses import replace

import numpy as np
from scipy.optimize import minimize
from scipy.special import expit

from riskscore.arrays import Floats
from riskscore.data.encoding import design_matrix
from riskscore.errors import SolverError
from riskscore.formulation.problem import softplus
from riskscore.records import Records
from riskscore.task import Task

_STATIONARY = 1e-6


def unweighted(records: Records) -> Records:
    """Return the direct method's records: every untreated row counts alike."""
    study = records.study
    odds = study.frequency.sum() / study.frequency[study.untreated].sum() - 1
    options = replace(records.options, epsilon=None)
    return replace(records, options=options, odds=np.full_like(records.odds, odds))


def odds_ratio_only(task: Task) -> Task:
    """Return the task without the Wasserstein and rationality conditions."""
    options = replace(task.records.options, epsilon=None, rationality=False)
    return replace(task, records=replace(task.records, options=options))


def doubly_robust(task: Task, outcome_risks: Floats) -> tuple[Floats, float]:
    """Minimise the augmented IPW estimate of the log loss, with the task's lines and ridge.

    The paper names this method without a formula. The log loss is linear in the outcome, so this
    is a logistic regression on all rows with the outcome ``m + ŵ (adverse - m)`` for the untreated
    and ``m`` for the treated, where m is `outcome_risks`. That is not clipped to [0, 1], which
    would bias it, so only the ridge ensures a minimum.

    Returns
    -------
    coefficients, intercept
    """
    records, catalogue = task.records, task.region.catalogue
    study = records.study
    targets = outcome_risks.copy()
    targets[study.untreated] += (1 + records.odds) * (study.adverse - targets)[study.untreated]

    free = task.region.lower < task.region.upper
    share, spread = study.frequency / study.frequency.sum(), catalogue.spread[free]
    features = design_matrix(catalogue.lines, study.frame)[:, free]
    centre = share @ features
    design = np.column_stack([(features - centre) / spread, np.ones(len(share))])
    theta = _regress(design, targets, share, np.append(task.ridge[free] / spread**2, 0.0))

    coefficients = np.zeros(len(free))
    coefficients[free] = theta[:-1] / spread
    return coefficients, float(theta[-1] - centre @ coefficients[free])


def _regress(design: Floats, targets: Floats, share: Floats, ridge: Floats) -> Floats:
    def loss(theta: Floats) -> float:
        scores = design @ theta
        return float(share @ (softplus(scores) - targets * scores) + ridge @ theta**2 / 2)

    def gradient(theta: Floats) -> Floats:
        return design.T @ (share * (expit(design @ theta) - targets)) + ridge * theta

    def hessian(theta: Floats) -> Floats:
        risks = expit(design @ theta)
        return (design.T * (share * risks * (1 - risks))) @ design + np.diag(ridge)

    start = np.zeros(len(ridge))
    theta: Floats = minimize(
        loss, start, method="trust-exact", jac=gradient, hess=hessian, tol=_STATIONARY / 100
    ).x
    if np.abs(gradient(theta)).max() > _STATIONARY:
        raise SolverError("The doubly robust loss has no minimum. Use a larger ridge.")
    return theta
