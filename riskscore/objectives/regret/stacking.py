"""Combine learners by a logistic regression on their out-of-fold log-odds.

References
----------
Breiman (1996), "Stacked regressions". Van Houwelingen and le Cessie (1990), "Predictive value of
statistical models", for the shrinkage.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy.optimize import minimize
from scipy.special import logit

from riskscore._utils.types import Floats
from riskscore.loss import derivatives, entropy, log_losses
from riskscore.objectives.regret.folds import Folds
from riskscore.objectives.regret.learners import Learner

_RIDGE = 5.0  # Toward equal weights, which few rows cannot improve on.
_CHANCE_GAIN = 1.5  # Taken off the gain in log likelihood, as fitted noise.
_LARGEST = 3.0  # Separable rows would send a weight to infinity.
_BLOCK = 50_000


@dataclass(frozen=True, eq=False)
class Stack:
    """The learners' non-negative `weights`, and the `gain` in log likelihood over a constant."""

    learners: Sequence[Learner]
    folds: Folds
    weights: Floats
    intercept: float
    gain: float

    @classmethod
    def fit(cls, learners: Sequence[Learner], folds: Folds) -> "Stack":
        """Fit the weights, and shrink them by the share of the gain that chance would give."""
        adverse, weights = folds.adverse, folds.weights
        share = np.average(adverse, weights=weights)
        constant = float(logit(share))
        design = np.column_stack([*(x.out_of_fold - constant for x in learners), 0 * weights + 1])

        def objective(theta: Floats) -> tuple[float, Floats]:
            log_odds, uneven = design @ theta + constant, theta[:-1] - theta[:-1].mean()
            slope = (weights * (derivatives(log_odds)[0] - adverse)) @ design
            loss = weights @ log_losses(log_odds, adverse) + _RIDGE * uneven @ uneven / 2
            return float(loss), slope + _RIDGE * np.append(uneven, 0)

        count = len(learners)
        start, bounds = np.append(np.full(count, 1 / count), 0), [(0, _LARGEST)] * count
        found = minimize(objective, start, jac=True, bounds=[*bounds, (-np.inf, np.inf)])
        gain = float(weights.sum() * entropy(share) - found.fun)
        theta = found.x * (1 - _CHANCE_GAIN / max(gain, _CHANCE_GAIN))
        return cls(learners, folds, theta[:-1], theta[-1] + constant * (1 - theta[:-1].sum()), gain)

    @property
    def out_of_fold(self) -> Floats:
        """The log-odds of each person in the folds, on the scale of the whole population."""
        return self._combined([learner.out_of_fold for learner in self.learners])

    def predict(self, predictors: Floats) -> Floats:
        """Return the log-odds of each of the study's rows, some of which the learners have seen."""
        rows, columns = self.folds.rows, self._columns(predictors)
        is_one_person = np.bincount(rows)[rows] == 1
        for learner, column in zip(self.learners, columns, strict=True):
            column[rows] += learner.memory * is_one_person * (learner.out_of_fold - column[rows])
        return self._combined(columns)

    def predict_new(self, predictors: Floats) -> Floats:
        """Return the log-odds of other rows."""
        return self._combined(self._columns(predictors))

    def _columns(self, predictors: Floats) -> list[Floats]:
        blocks = np.split(predictors, range(_BLOCK, len(predictors), _BLOCK))
        return [
            np.concatenate([learner.predict(x) if weight else np.zeros(len(x)) for x in blocks])
            for learner, weight in zip(self.learners, self.weights, strict=True)
        ]

    def _combined(self, columns: Sequence[Floats]) -> Floats:
        others, adverse = self.folds.sampled
        return np.asarray(
            self.weights @ np.array(columns) + self.intercept + np.log(others / adverse)
        )
