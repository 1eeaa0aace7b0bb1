"""Seeded random problems, small enough for the literal LP and for enumeration."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy.special import expit

from riskscore import fit_risk_score, fit_scorecard
from riskscore._utils.stopping import Clock
from riskscore.coefficients import Continuous
from riskscore.data.binning.features import linear_features
from riskscore.fitting.encoding import EncodedStudy
from riskscore.objectives.worst_case import WorstCaseLoss
from riskscore.spec.fit_spec import FitSpec
from riskscore.weighting.weighted_study import WeightedStudy
from tests.literal import LiteralSet


@dataclass(frozen=True)
class Data:
    X: pd.DataFrame
    y: np.ndarray
    treated: np.ndarray
    propensity: np.ndarray

    @property
    def untreated(self):
        return self.X[self.treated == 0]

    @property
    def features(self):
        """The columns of the untreated rows."""
        return self.X.to_numpy(dtype=float)[self.treated == 0]

    @property
    def as_given(self):
        return {"propensity": self.propensity, "standardize": False}

    def card(self, **options):
        return fit_scorecard(self.X, self.y, self.treated, binning=None, **self.as_given, **options)

    def score(self, **options):
        return fit_risk_score(self.X, self.y, self.treated, **self.as_given, **options)

    def literal(self, gamma=2.0, **conditions):
        return LiteralSet(self.X, self.y, self.treated, self.propensity, gamma, **conditions)

    def encoded(self, coefficients=None, scale=1.0, **options):
        options = FitSpec.of(self.as_given | options)
        records = WeightedStudy.of(self.X, self.y, self.treated, options)
        lines = linear_features(records.study)
        return EncodedStudy.of(
            records, lines, coefficients or Continuous(), WorstCaseLoss(), Clock(), scale=scale
        )

    def true_objective(self, model, **conditions):
        """A model's worst-case loss by the literal LP."""
        literal = self.literal(model.certificate.gamma, **conditions)
        scores = model.total(self.untreated) * getattr(model, "scale", 1.0) + model.intercept
        return literal.worst_case(literal.losses(scores))[0]

    def rows(self, order):
        X = self.X.iloc[order].reset_index(drop=True)
        return Data(X, self.y[order], self.treated[order], self.propensity[order])


def random_data(seed, rows=50, columns=3, binary=True):
    """Draw a confounded table in which both outcomes occur among the untreated."""
    random = np.random.default_rng(seed)
    shape = (rows, columns)
    X = (
        random.random(shape) < random.uniform(0.3, 0.7, columns)
        if binary
        else random.normal(size=shape).round(2)
    )
    X = X.astype(float)
    y = random.random(rows) < expit(
        (X - X.mean(axis=0)) @ random.normal(0, 2, columns) + random.normal(0, 0.7)
    )
    propensity = expit(0.4 + (X - X.mean(axis=0)) @ random.normal(0, 0.4, columns))
    treated = random.random(rows) > propensity - 0.15 * (y - 0.5)
    y[:2], treated[:3] = (False, True), (False, False, True)
    names = [f"x{number}" for number in range(columns)]
    return Data(pd.DataFrame(X, columns=names), y.astype(int), treated.astype(int), propensity)
