"""Ways in which caseworkers might choose, each applied to a table whose outcomes are all known."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd
from scipy.optimize import brentq
from scipy.special import expit

from riskscore._utils.types import Bools, Floats
from riskscore.data.study.preparation import prepare_study
from riskscore.data.study.records import Study
from riskscore.experiment.simulation import simulate_treatment
from riskscore.solvers.regression import fit_logistic

_TREATED_SHARE = 0.4
_LARGEST_RECORDED_RISK = 2.5
_RIDGE = 1e-3
_TAIL = 0.001
_OTHERS_PER_RARE_EVENT = 7


@dataclass(frozen=True, eq=False)
class People:
    """The training rows, with every outcome, and the luck that decides who is treated."""

    X: pd.DataFrame
    adverse: Bools
    rng: np.random.Generator

    def as_in_the_paper(self, confounding: float | Floats) -> Bools:
        """Treat by the paper's rule."""
        return simulate_treatment(self._study.covariates, self.adverse, confounding, self.rng)

    def confounded_in_half(self) -> Bools:
        """Apply the paper's γ = 2 above the median of a random direction, and γ = 0 under it."""
        covariates = self._study.covariates
        place = covariates @ self.rng.normal(size=covariates.shape[1])
        return self.as_in_the_paper(np.where(place > np.median(place), 2.0, 0.0))

    def by_triage(self, direction: float = 1.0) -> Bools:
        """Treat by recorded risk and a noisy impression of the outcome. -1 picks the easiest."""
        impression = 1.5 * self.adverse + self.rng.normal(size=len(self.adverse))
        return self._treated(direction * (0.8 * self.recorded_risk + 0.7 * impression))

    def by_recorded_risk(self) -> Bools:
        """Treat by what all the columns say."""
        return self._treated(1.5 * self.recorded_risk)

    def most_predictive(self, count: int) -> list[str]:
        """Name the columns whose terms vary most in a logistic regression."""
        terms = pd.DataFrame(self._terms).T.groupby(list(self._study.covariate_columns)).sum()
        return list(terms.std(axis=1).nlargest(count).index)

    def _treated(self, log_odds: Floats) -> Bools:
        treated: Bools = self.rng.random(len(log_odds)) < treatment_chances(log_odds)
        return treated

    @cached_property
    def _study(self) -> Study:
        return prepare_study(self.X, self.adverse)

    @cached_property
    def _terms(self) -> Floats:
        study = self._study
        coefficients, _ = fit_logistic(
            study.covariates, self.adverse, study.frequency, ridge=_RIDGE
        )
        return study.covariates * coefficients

    @property
    def recorded_risk(self) -> Floats:
        """Each row's log-odds in that regression, in standard deviations."""
        log_odds = self._terms.sum(axis=1)
        standardised: Floats = (log_odds - log_odds.mean()) / log_odds.std()
        return standardised.clip(-_LARGEST_RECORDED_RISK, _LARGEST_RECORDED_RISK)


@dataclass(frozen=True)
class Scenario:
    """Who is treated, whether the best columns are then hidden, and whether events are rare."""

    treat: Callable[[People], Bools]
    hides_columns: bool = False
    is_rare: bool = False


SCENARIOS = {
    "none": Scenario(lambda people: people.as_in_the_paper(0.0)),
    "paper 1": Scenario(lambda people: people.as_in_the_paper(1.0)),
    "paper 2": Scenario(lambda people: people.as_in_the_paper(2.0)),
    "triage": Scenario(People.by_triage),
    "hidden columns": Scenario(People.by_recorded_risk, hides_columns=True),
    "rare outcome": Scenario(People.by_triage, is_rare=True),
    "half": Scenario(People.confounded_in_half),
    "easiest": Scenario(lambda people: people.by_triage(-1.0)),
}


def without_tails(X: pd.DataFrame) -> pd.DataFrame:
    """Clip numbers at their 0.1% tails, so that a few wild rows do not decide a regression."""
    numbers = X.select_dtypes("number")
    low, high = (numbers.quantile(q, interpolation="nearest") for q in (_TAIL, 1 - _TAIL))
    clipped = X.copy()
    clipped[numbers.columns] = numbers.clip(low, high, axis=1)
    return clipped


def with_rare_events(adverse: Bools) -> Bools:
    """Mark the rows to keep, so that at most one in eight is adverse. They must be shuffled."""
    return np.asarray(~adverse | (adverse.cumsum() <= (~adverse).sum() // _OTHERS_PER_RARE_EVENT))


def treatment_chances(log_odds: Floats) -> Floats:
    """Shift the log-odds of treatment so that the usual share of people is treated."""
    shift = brentq(lambda shift: expit(log_odds + shift).mean() - _TREATED_SHARE, -30, 30)
    return np.asarray(expit(log_odds + shift))
