"""One cell of the experiment: its rows, its simulated treatment, and how a method is scored.

What the paper leaves open:

- The 300 validation rows are among the 1,500 training rows, since one set has only 2,278. The
  propensity model that wins on them is refitted to all 1,500. Its support vector machine is a
  calibrated linear one on 200 landmarks of a Gaussian kernel.
- The treatment rule, the propensity models and the distance see standardised numbers and 0/1
  indicators of levels.
- A replication draws new rows, new λ and new luck, and shares them among all γ.
- Every logistic regression has an intercept and the same small ridge, where the paper's has
  neither. Without the ridge a rare level sends its coefficient to infinity.
- Losses on the test rows are not clipped. The calibration error has ten bins of equal width.
"""

import zlib
from dataclasses import dataclass
from functools import cached_property
from typing import Literal

import numpy as np
import pandas as pd

from riskscore._utils.types import Bools, Floats
from riskscore._utils.validation import checked_count, checked_number
from riskscore.arguments import ScoreArguments
from riskscore.data.study import prepare_study
from riskscore.errors import InputError
from riskscore.evaluation.metrics import (
    calibration_error,
    improvement,
    log_odds_of,
    rank_correlation,
)
from riskscore.experiment.labelled_sets import LabelledSet
from riskscore.experiment.simulation import simulate_treatment
from riskscore.fit import fit_risk_score
from riskscore.uncertainty.propensity import fit_propensity_model

Mode = Literal["scores", "cards"]

CONFOUNDING: dict[Mode, tuple[float, ...]] = {
    "scores": (0.0, 1.0, 1.5, 2.0),
    "cards": (0.0, 1.0, 2.0),
}
_PROPENSITY_MODELS = ("logistic", "boosting", "svm")


@dataclass(frozen=True)
class Settings:
    """All that a cell's result depends on, but for the data and the cell itself."""

    mode: Mode = "scores"
    seed: int = 0
    ridge: float = ScoreArguments.ridge
    train_rows: int = 1500
    validation_rows: int = 300
    test_rows: int = 500

    def __post_init__(self) -> None:
        checked_count("seed", self.seed, at_least=0)
        checked_number("ridge", self.ridge, above=0)


@dataclass(frozen=True)
class Cell:
    """A set, a replication (from 1) and a strength γ of confounding."""

    set_name: str
    replication: int
    confounding: float


@dataclass(frozen=True, eq=False)
class Sample:
    """A cell's training and test rows. `adverse` is known for the treated too."""

    cell: Cell
    settings: Settings
    X: pd.DataFrame
    adverse: Bools
    X_test: pd.DataFrame
    adverse_test: Bools

    @classmethod
    def draw(cls, data: LabelledSet, cell: Cell, settings: Settings) -> "Sample":
        """Draw the rows, which depend on the seed, the set and the replication alone."""
        needed = settings.train_rows + settings.test_rows
        if len(data.X) < needed:
            raise InputError(f"{data.name!r} has {len(data.X)} rows, but {needed} are needed.")
        rows = _generator(cell, settings, "rows").choice(len(data.X), needed, replace=False)
        train, test = np.split(rows, [settings.train_rows])
        X, adverse = data.X, data.adverse
        return cls(cell, settings, X.iloc[train], adverse[train], X.iloc[test], adverse[test])

    @cached_property
    def treated(self) -> Bools:
        """Who among the training rows was treated."""
        rng = _generator(self.cell, self.settings, "treatment")
        return simulate_treatment(self._covariates, self.adverse, self.cell.confounding, rng)

    def most_accurate_propensity_model(self) -> str:
        """Name the model that best tells who was treated among the validation rows."""
        held, untreated = self.settings.validation_rows, ~self.treated
        rest = self._covariates[held:], untreated[held:], np.ones(len(untreated) - held)

        def hits(name: str) -> int:
            model = fit_propensity_model(name, *rest, self.settings.seed)
            guesses = model.predict_proba(self._covariates[:held])[:, 1] > 0.5
            return int(np.count_nonzero(guesses == untreated[:held]))

        return max(_PROPENSITY_MODELS, key=hits)

    def metrics(self, log_odds: Floats) -> dict[str, float]:
        """Score a method by its log-odds on the test rows."""
        return {
            "improvement": improvement(log_odds, self.adverse_test),
            "calibration_error": calibration_error(log_odds, self.adverse_test),
            "rank_correlation": rank_correlation(log_odds, self._best_log_odds),
        }

    @cached_property
    def _covariates(self) -> Floats:
        return prepare_study(self.X, self.adverse).covariates

    @cached_property
    def _best_log_odds(self) -> Floats:
        """The paper's reference ranking: a regression on the test rows themselves."""
        ridge = self.settings.ridge
        best = fit_risk_score(self.X_test, self.adverse_test, ridge=ridge, progress=False)
        return log_odds_of(best, self.X_test)


def _generator(cell: Cell, settings: Settings, purpose: str) -> np.random.Generator:
    words = zlib.crc32(f"{cell.set_name} {purpose}".encode())
    return np.random.default_rng([settings.seed, words, cell.replication])
