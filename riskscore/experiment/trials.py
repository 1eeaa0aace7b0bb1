"""Cards against real randomised controls, whose outcomes show the risk without help.

Where people who were offered help chose whether to take it, the confounding is *natural*: cards are
fitted to those people, and judged on the controls. From a plain trial, observational records are
made by keeping each row with a chance that depends on its arm and its risk, and hiding the three
strongest columns. The outcomes and the effect stay real.
"""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from hashlib import sha256
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import expit

from riskscore._utils.types import Floats
from riskscore.data.study.treated import Effect
from riskscore.errors import InputError
from riskscore.evaluation.reporting import report
from riskscore.evaluation.scores.existing_scores import log_odds_of
from riskscore.experiment.labelled_sets import chosen_names
from riskscore.experiment.new_people import baselines
from riskscore.experiment.protocol import Cell, Sample, Settings, generator
from riskscore.experiment.scenarios import People, treatment_chances
from riskscore.fit import fit_scorecard
from riskscore.spec.confounding import Confounding

DEFAULT_EFFECT = (0.5, 1.0)
_ROLES = ["assigned", "treated", "adverse"]
_MOST_ROWS = 2_000
_HIDDEN_COLUMNS = 3
_MOST_TREATED_CONTROLS = 0.05
# The log-odds of treatment for each standard deviation of the log-odds of risk.
_SELECTION = {"neediest": 1.0, "easiest": -1.0, "anyone": 0.0}


@dataclass(frozen=True, eq=False)
class Trial:
    """A table with the columns assigned, treated and adverse, and the effect assumed for it."""

    name: str
    table: pd.DataFrame
    effect: Effect

    @cached_property
    def digest(self) -> str:
        """A fingerprint of the rows and the effect."""
        text = self.table.to_csv(index=False, lineterminator="\n") + str(self.effect)
        return sha256(text.encode()).hexdigest()[:16]

    @cached_property
    def conditions(self) -> tuple[str, ...]:
        """The kinds of confounding that it can show."""
        offered = self.table["assigned"] == 1
        took = self.table["treated"]
        has_choice = not took[offered].all() and took[~offered].mean() <= _MOST_TREATED_CONTROLS
        return ("natural",) if has_choice or not offered.any() else tuple(_SELECTION)


def load_trials(
    folder: Path | None, names: Sequence[str], effects: Mapping[str, Effect]
) -> list[Trial]:
    """Read the named CSV files of a folder, or all. The effect for "" is that of any other."""
    paths = sorted([*folder.glob("*.csv"), *folder.glob("*.csv.gz")]) if folder else []
    files = {path.name.removesuffix(".gz").removesuffix(".csv"): path for path in paths}
    if not files:
        raise InputError(
            "--trials needs a folder of CSV files, each with the columns assigned, treated and "
            "adverse beside those recorded before the trial."
        )
    chosen_names(list(filter(None, effects)), files)
    trials = []
    for name in chosen_names(names, files):
        effect = effects.get(name, effects.get("", DEFAULT_EFFECT))
        Confounding(treatment_effect=effect)
        trials.append(Trial(name, _read(files[name]), effect))
    return trials


def _read(path: Path) -> pd.DataFrame:
    try:
        table = pd.read_csv(path, low_memory=False)
    except (OSError, ValueError, EOFError) as error:
        raise InputError(f"Could not read {str(path)!r} as CSV: {error}") from error
    for name in _ROLES:
        if name not in table or not table[name].isin([0, 1]).all():
            raise InputError(f"{str(path)!r} needs a column {name!r} with 0 or 1 in every row.")
    if table["assigned"].all():
        raise InputError(f"{str(path)!r} has no controls: 'assigned' is 1 in every row.")
    return table


def trial_metrics(trial: Trial, cell: Cell, settings: Settings) -> dict[str, dict[str, float]]:
    """Fit every method to the cell's records, and judge it on controls that it has not seen."""
    rng = generator(cell, settings, "rows")
    if cell.confounding == "natural":
        records, controls = _natural(trial.table, rng)
    else:
        records, controls = _subsampled(trial.table, _SELECTION[str(cell.confounding)], rng)
    X, y, treated = records.drop(columns=_ROLES), records["adverse"], records["treated"]
    seed, truth = int(rng.integers(2**31)), controls["adverse"].to_numpy(bool)
    sample = Sample(
        cell, settings, X, y.to_numpy(bool), treated.to_numpy(bool), controls[X.columns], truth
    )
    metrics = {name: _measured(sample, log_odds) for name, log_odds in baselines(sample)}
    for name, own in _methods(trial.effect):
        card = fit_scorecard(
            X, y, treated, solver="search", random_state=seed, progress=False, **own
        )
        metrics[name] = _measured(sample, log_odds_of(card, sample.X_test))
        if own["objective"] == "regret":
            ends = report(card, X, y, treated, resamples=200).ranges.loc["observed"].to_numpy()
            metrics[name] |= {
                "range_width": ends[1] - ends[0],
                "range_holds": float(ends[2] <= truth.mean() <= ends[3]),
            }
    return metrics


def _methods(effect: Effect) -> Iterator[tuple[str, dict[str, Any]]]:
    for words, objective in (("Worst case", "worst_case"), ("Regret", "regret")):
        yield f"{words}, Γ = 1", {"objective": objective, "gamma": 1}
        yield f"{words}, Γ = 2", {"objective": objective}
        yield (
            f"{words}, Γ = 2, with the effect",
            {"objective": objective, "treatment_effect": effect},
        )
    yield "Regret, Γ = 2, no direction", {"objective": "regret", "rationality": "unknown"}


def _measured(sample: Sample, log_odds: Floats) -> dict[str, float]:
    error = abs(float(expit(log_odds).mean() - sample.adverse_test.mean()))
    return {"mean_risk_error": error, **sample.metrics(log_odds)}


def _natural(table: pd.DataFrame, rng: np.random.Generator) -> tuple[pd.DataFrame, pd.DataFrame]:
    """Split into those offered help and the controls, or at random where nobody was offered any."""
    offered = table["assigned"].to_numpy(bool)
    fitted = offered if offered.any() else rng.permutation(len(table)) % 2 == 0
    return table[fitted], table[~fitted]


def _subsampled(
    table: pd.DataFrame, selection: float, rng: np.random.Generator
) -> tuple[pd.DataFrame, pd.DataFrame]:
    """Hold out half of the controls, and make confounded records of the other rows.

    The two arms' chances of being kept add up to a constant, so the records resemble the trial.
    """
    table = table.assign(treated=table["assigned"]).iloc[rng.permutation(len(table))]
    offered = table["assigned"].to_numpy(bool)
    held_out = ~offered & ((~offered).cumsum() % 2 == 0)
    controls, table, offered = table[held_out], table[~held_out], offered[~held_out]
    people = People(table.drop(columns=_ROLES), table["adverse"].to_numpy(bool), rng)
    chance = treatment_chances(selection * people.recorded_risk)
    kept = np.where(offered, chance / offered.sum(), (1 - chance) / (~offered).sum())
    kept *= min(_MOST_ROWS, 1 / kept.max())
    hidden = people.most_predictive(min(_HIDDEN_COLUMNS, people.X.shape[1] - 1))
    return table[rng.random(len(table)) < kept].drop(columns=hidden), controls
