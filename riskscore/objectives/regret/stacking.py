"""Combine learners by a logistic regression on their out-of-fold log-odds.

References
----------
Breiman (1996), "Stacked regressions". Van Houwelingen and le Cessie (1990), "Predictive value of
statistical models", for the shrinkage.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import product

import numpy as np
from scipy.optimize import minimize
from scipy.special import logit

from riskscore._utils.types import Floats
from riskscore.loss import derivatives, log_losses
from riskscore.objectives.regret.folds import Folds
from riskscore.objectives.regret.learners import Learner, with_groups

_RIDGE = 5.0  # Toward equal weights, which few rows cannot improve on.
_CHANCE_GAIN = 1.5  # Taken off the gain in log likelihood, as fitted noise.
_LARGEST = 3.0  # Separable rows would send a weight to infinity.
_BLOCK = 50_000


@dataclass(frozen=True, eq=False)
class Stack:
    """The learners' non-negative `weights`, and the `gain` in log likelihood over a constant.

    With treated rows, each group has a constant of its own, and so one of the `intercepts`.
    """

    learners: Sequence[Learner]
    folds: Folds
    weights: Floats
    intercepts: Floats
    gain: float

    @classmethod
    def fit(cls, learners: Sequence[Learner], folds: Folds) -> "Stack":
        """Fit the weights, and shrink them by the share of the gain that chance would give."""
        adverse, weights = folds.adverse, folds.weights
        constant = logit(folds.shares)[folds.group]
        design = np.column_stack([*(x.out_of_fold - constant for x in learners), 0 * weights + 1])

        def objective(theta: Floats) -> tuple[float, Floats]:
            log_odds, uneven = design @ theta + constant, theta[:-1] - theta[:-1].mean()
            slope = (weights * (derivatives(log_odds)[0] - adverse)) @ design
            loss = weights @ log_losses(log_odds, adverse) + _RIDGE * uneven @ uneven / 2
            return float(loss), slope + _RIDGE * np.append(uneven, 0)

        count = len(learners)
        start, bounds = np.append(np.full(count, 1 / count), 0), [(0, _LARGEST)] * count
        found = minimize(objective, start, jac=True, bounds=[*bounds, (-np.inf, np.inf)])
        gain = float(weights @ log_losses(constant, adverse) - found.fun)
        theta = found.x * (1 - _CHANCE_GAIN / max(gain, _CHANCE_GAIN))
        intercepts = theta[-1] + logit(folds.shares) * (1 - theta[:-1].sum())
        return cls(learners, folds, theta[:-1], intercepts, gain)

    @property
    def out_of_fold(self) -> Floats:
        """The log-odds of each person in the folds, on the scale of the whole population."""
        columns = np.array([learner.out_of_fold for learner in self.learners])
        return self._combined(columns, self.intercepts[self.folds.group])

    def predict(self, predictors: Floats) -> Floats:
        """Return the log-odds of the study's rows in each group. The learners have seen some."""
        rows, columns = self.folds.rows, self._columns(predictors)
        is_one_person = np.bincount(rows)[rows] == 1
        for number, learner in enumerate(self.learners):
            memorised = columns[self.folds.group, number, rows] - learner.out_of_fold
            columns[:, number, rows] -= learner.memory * is_one_person * memorised
        return self._combined(columns, self.intercepts[:, None])

    def predict_new(self, predictors: Floats) -> Floats:
        """Return the same for other rows."""
        return self._combined(self._columns(predictors), self.intercepts[:, None])

    def _columns(self, predictors: Floats) -> Floats:
        """Return each learner's log-odds, of shape (groups, learners, rows)."""
        groups = self.folds.groups
        columns = np.zeros((groups, len(self.learners), len(predictors)))
        for group, start in product(range(groups), range(0, len(predictors), _BLOCK)):
            block = predictors[start : start + _BLOCK]
            inputs = with_groups(block, np.full(len(block), group), groups)
            for number in np.flatnonzero(self.weights).tolist():
                columns[group, number, start : start + _BLOCK] = self.learners[number].predict(
                    inputs
                )
        return columns

    def _combined(self, columns: Floats, intercepts: Floats) -> Floats:
        others, adverse = self.folds.sampled
        return np.asarray(self.weights @ columns + intercepts + np.log(others / adverse))
