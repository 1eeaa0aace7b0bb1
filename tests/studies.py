"""Simulated studies whose true risks are known."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy.special import expit


@dataclass(frozen=True)
class Simulated:
    X: pd.DataFrame
    y: np.ndarray
    treated: np.ndarray
    risk: np.ndarray

    @property
    def data(self):
        return self.X, self.y, self.treated

    def excess_loss(self, model):
        """How much more a model loses on these people than their true risks do."""
        true, given = self.risk, model.predict_risk(self.X)
        return np.mean(true * np.log(true / given) + (1 - true) * np.log((1 - true) / (1 - given)))


def simulated(rows, slopes=(1.2, -0.8, 0.5), noise=3, level=-0.7, hidden=0.0, seed=0):
    """Gaussian columns, of which the last `noise` say nothing. The sick are treated more."""
    random = np.random.default_rng(seed)
    X = random.normal(size=(rows, len(slopes) + noise)).round(2)
    risk = expit(X[:, : len(slopes)] @ slopes + level)
    y = random.random(rows) < risk
    treated = random.random(rows) < expit(0.5 * X[:, 0] + hidden * y - 0.8)
    return Simulated(pd.DataFrame(X).add_prefix("x"), y.astype(int), treated.astype(int), risk)


def helped(rows, effects=(0.5,), hidden=2.0, slopes=(1.0, -0.6), seed=0):
    """The help multiplies the odds of people like x by exactly one of `effects`, by its arm.

    Among people like x, the treated would have had `hidden` times the odds of the untreated.
    """
    random = np.random.default_rng(seed)
    X = random.normal(size=(rows, len(slopes) + 1)).round(2)
    chance = expit(0.6 * X[:, 0])
    treated = random.random(rows) < chance
    arm = treated * (1 + (random.random(rows) < expit(X[:, 1])) * (len(effects) - 1))
    own = X[:, :-1] @ slopes - 0.8
    y = random.random(rows) < expit(own + np.log(hidden) * treated + np.log([1, *effects])[arm])
    risk = (1 - chance) * expit(own) + chance * expit(own + np.log(hidden))
    return Simulated(pd.DataFrame(X).add_prefix("x"), y.astype(int), arm, risk)
