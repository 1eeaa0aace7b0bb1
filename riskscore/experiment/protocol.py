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

from riskscore._utils.ranking import auc
from riskscore._utils.types import Bools, Floats
from riskscore._utils.validation import checked_count, checked_number
from riskscore.data.study.preparation import prepare_study
from riskscore.errors import InputError
from riskscore.evaluation.measures.metrics import (
    calibration_error,
    calibration_line,
    improvement,
    rank_correlation,
    top_share,
)
from riskscore.evaluation.scores.existing_scores import log_odds_of
from riskscore.experiment.labelled_sets import LabelledSet
from riskscore.experiment.scenarios import SCENARIOS, People, with_rare_events, without_tails
from riskscore.fit import fit_risk_score
from riskscore.loss import log_losses
from riskscore.spec.shape import ScoreShape
from riskscore.uncertainty.propensity import fit_propensity_model

Mode = Literal["scores", "cards", "scenarios", "sizes", "trials"]
Condition = float | str
"""What a column of the tables varies: the paper's γ, a scenario's name, or the training rows."""

CONDITIONS: dict[Mode, tuple[Condition, ...]] = {
    "scores": (0.0, 1.0, 1.5, 2.0),
    "cards": (0.0, 1.0, 2.0),
    "scenarios": tuple(SCENARIOS),
    "sizes": ("150 rows", "400 rows", "1500 rows", "15000 rows"),
    "trials": ("natural", "neediest", "easiest", "anyone"),
}
_MOST_TEST_ROWS = 5_000
_FEWEST_TEST_SHARE = 0.2
_PROPENSITY_MODELS = ("logistic", "boosting", "svm")


@dataclass(frozen=True)
class Settings:
    """All that a cell's result depends on, but for the data and the cell itself."""

    mode: Mode = "scores"
    seed: int = 0
    ridge: float = ScoreShape.ridge
    train_rows: int = 1500
    validation_rows: int = 300
    test_rows: int = 500

    def __post_init__(self) -> None:
        checked_count("seed", self.seed, at_least=0)
        checked_number("ridge", self.ridge, above=0)


@dataclass(frozen=True)
class Cell:
    """A set, a replication (from 1) and a condition, which for the paper is the `confounding` γ."""

    set_name: str
    replication: int
    confounding: Condition

    def __str__(self) -> str:
        return f"replication {self.replication} of {self.set_name!r} at {heading(self.confounding)}"


def heading(condition: Condition) -> str:
    """Return a condition in words."""
    return condition if isinstance(condition, str) else f"γ = {condition:g}"


def has_rows_for(data: LabelledSet, condition: Condition) -> bool:
    """Tell whether a set can fill a size, and leave a fifth as many rows for the test."""
    return _size(condition) * (1 + _FEWEST_TEST_SHARE) <= len(data.X)


def _size(condition: Condition) -> int:
    return int(str(condition).split()[0]) if condition in CONDITIONS["sizes"] else 0


@dataclass(frozen=True, eq=False)
class Sample:
    """A cell's training and test rows. `adverse` is known for the `treated` too."""

    cell: Cell
    settings: Settings
    X: pd.DataFrame
    adverse: Bools
    treated: Bools
    X_test: pd.DataFrame
    adverse_test: Bools

    @classmethod
    def draw(cls, data: LabelledSet, cell: Cell, settings: Settings) -> "Sample":
        """Draw the rows, which depend on the seed, the set and the replication alone."""
        size, condition = _size(cell.confounding) or settings.train_rows, cell.confounding
        if len(data.X) < (needed := size + settings.test_rows):
            raise InputError(f"{data.name!r} has {len(data.X)} rows, but {needed} are needed.")
        rng, scenario = generator(cell, settings, "rows"), SCENARIOS.get(str(condition))
        if isinstance(condition, str):
            X, rows = without_tails(data.X), rng.permutation(len(data.X))
            if scenario and scenario.is_rare:
                rows = rng.permutation(rows[with_rare_events(data.adverse[rows])])
                size = min(size, int(len(rows) / (1 + _FEWEST_TEST_SHARE)))
        else:
            X, rows = data.X, rng.choice(len(data.X), needed, replace=False)
        train, test = rows[:size], rows[size:][:_MOST_TEST_ROWS]

        people = People(X.iloc[train], data.adverse[train], generator(cell, settings, "treatment"))
        if not isinstance(condition, str):
            treated = people.as_in_the_paper(condition)
        else:
            treated = scenario.treat(people) if scenario else np.zeros(size, dtype=bool)
        if scenario and scenario.hides_columns:
            X = X.drop(columns=people.most_predictive(X.shape[1] // 3))
        return cls(
            cell, settings, X.iloc[train], people.adverse, treated, X.iloc[test], data.adverse[test]
        )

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
        adverse = self.adverse_test
        found = {
            "calibration_error": calibration_error(log_odds, adverse),
            "auc": auc(log_odds, adverse),
            "top_share": top_share(log_odds, adverse),
        }
        if isinstance(self.cell.confounding, str):
            slope, _ = calibration_line(log_odds, adverse)
            loss = float(log_losses(log_odds, adverse).mean())
            return {"log_loss": loss, "calibration_slope": slope, **found}
        correlation = rank_correlation(log_odds, self._best_log_odds)
        gain = improvement(log_odds, adverse)
        return {"improvement": gain, "rank_correlation": correlation, **found}

    @cached_property
    def _covariates(self) -> Floats:
        return prepare_study(self.X, self.adverse).covariates

    @cached_property
    def _best_log_odds(self) -> Floats:
        """The paper's reference ranking: a regression on the test rows themselves."""
        ridge = self.settings.ridge
        best = fit_risk_score(self.X_test, self.adverse_test, ridge=ridge, progress=False)
        return log_odds_of(best, self.X_test)


def generator(cell: Cell, settings: Settings, purpose: str) -> np.random.Generator:
    """Return the draws for one purpose, which a set's replication shares among its conditions."""
    words = zlib.crc32(f"{cell.set_name} {purpose}".encode())
    return np.random.default_rng([settings.seed, words, cell.replication])
