"""Small confounded tables."""

from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy.special import expit


class People(NamedTuple):
    X: pd.DataFrame
    y: pd.Series
    treatment: pd.Series
    propensity: np.ndarray

    @property
    def data(self):
        return self.X, self.y, self.treatment

    @property
    def untreated(self):
        return self.treatment.to_numpy() == 0

    @property
    def weights(self):
        """The untreated rows' nominal weights under the true propensities."""
        odds = 1 / self.propensity[self.untreated] - 1
        return 1 + odds * self.treatment.sum() / odds.sum()


def people(rows, seed=0, messy=False):
    """Age drives treatment and outcome. The outcomes of the treated are missing."""
    rng = np.random.default_rng(seed)
    age, frail, noise = rng.normal(size=rows), rng.integers(2, size=rows), rng.normal(size=rows)
    propensity = expit(0.6 - 0.6 * age)
    treated = rng.random(rows) > propensity
    adverse = rng.random(rows) < expit(-1 + 1.2 * age + frail)
    X = pd.DataFrame({"age": age.round(2), "frail": frail, "noise": noise.round(2)})
    if messy:
        X["ward"] = rng.choice(["east", "north", "west"], rows)
        X = X.mask(rng.random(X.shape) < [0, 0, 0.1, 0.1])
    index = pd.Index([f"p{number}" for number in rng.permutation(rows)])
    y = pd.Series(np.where(treated, np.nan, adverse), index, name="died")
    treatment = pd.Series(treated.astype(int), index, name="housed")
    return People(X.set_axis(index), y, treatment, propensity)
