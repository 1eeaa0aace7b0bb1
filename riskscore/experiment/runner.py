"""Run the cells that a folder does not hold yet."""

import warnings
from collections.abc import Iterator, Sequence
from dataclasses import asdict
from pathlib import Path

from joblib import Parallel, delayed

from riskscore._utils.threads import at_most_threads
from riskscore._utils.validation import checked_count
from riskscore.errors import InputError, RiskScoreError, RiskScoreWarning, warn
from riskscore.experiment.labelled_sets import LabelledSet
from riskscore.experiment.methods import (
    Predictions,
    card_predictions,
    observed_study,
    score_predictions,
)
from riskscore.experiment.new_people import scenario_predictions, size_predictions
from riskscore.experiment.protocol import CONDITIONS, Cell, Sample, Settings, has_rows_for
from riskscore.experiment.results import OWN, Result, read_results
from riskscore.experiment.trials import Trial, trial_metrics


def pending_cells(
    folder: Path, sets: Sequence[LabelledSet | Trial], settings: Settings, replications: int
) -> list[Cell]:
    """List the cells still to run, a replication at a time, so that a short run is balanced."""
    checked_count("replications", replications, at_least=1)
    results = read_results(folder / OWN)
    check_same_run(folder, results, sets, settings)
    done = {result.cell for result in results}
    cells = (
        Cell(data.name, replication, confounding)
        for replication in range(1, replications + 1)
        for data in sets
        for confounding in CONDITIONS[settings.mode]
        if (
            confounding in data.conditions
            if isinstance(data, Trial)
            else has_rows_for(data, confounding)
        )
    )
    return [cell for cell in cells if cell not in done]


def check_same_run(
    folder: Path, results: Sequence[Result], sets: Sequence[LabelledSet | Trial], settings: Settings
) -> None:
    """Refuse to add to results that came from other settings or other data."""
    digests = {data.name: data.digest for data in sets}
    for result in results:
        changes = [
            f"{name} was {old!r} and is now {getattr(settings, name)!r}"
            for name, old in asdict(result.settings).items()
            if old != getattr(settings, name)
        ]
        if digests.get(result.cell.set_name, result.data_digest) != result.data_digest:
            changes.append(f"the rows of {result.cell.set_name!r} have changed")
        if changes:
            raise InputError(
                f"{str(folder)!r} holds a different run: {'; '.join(changes)}. Use a new folder."
            )


def run_cells(
    folder: Path,
    sets: Sequence[LabelledSet | Trial],
    settings: Settings,
    cells: Sequence[Cell],
    n_jobs: int = -1,
) -> Iterator[Cell]:
    """Run cells in parallel, and yield each once it is saved. One that fails gives a warning."""
    by_name = {data.name: data for data in sets}
    (folder / OWN).mkdir(parents=True, exist_ok=True)
    jobs = (
        delayed(_attempt)(data, cell, settings, data.digest)
        for cell in cells
        for data in [by_name[cell.set_name]]
    )
    # Results are saved here, because a cluster's workers need not see this folder.
    for result in Parallel(n_jobs, batch_size=1, return_as="generator_unordered")(jobs):
        if isinstance(result, str):
            warn(result)
        else:
            result.save(folder / OWN)
            yield result.cell


def _attempt(
    data: LabelledSet | Trial, cell: Cell, settings: Settings, digest: str
) -> Result | str:
    """Return a cell's result, or why it has none."""
    # Rare levels and poor overlap are part of the experiment, and nothing for its user to mend.
    with at_most_threads(1), warnings.catch_warnings(action="ignore", category=RiskScoreWarning):
        try:
            if isinstance(data, Trial):
                return Result(cell, settings, digest, None, trial_metrics(data, cell, settings))
            sample = Sample.draw(data, cell, settings)
            model, predictions = _predictions(sample)
            metrics = {name: sample.metrics(scores) for name, scores in predictions}
        except RiskScoreError as error:
            return f"The cell for {cell} failed: {error}"
    return Result(cell, settings, digest, model, metrics)


def _predictions(sample: Sample) -> tuple[str | None, Predictions]:
    """Return the propensity model, and every method's predictions."""
    if sample.settings.mode == "sizes":
        return None, size_predictions(sample)
    if sample.settings.mode == "scenarios":
        return "logistic", scenario_predictions(sample)
    weighted = observed_study(sample)
    predict = card_predictions if sample.settings.mode == "cards" else score_predictions
    return weighted.propensity.model, predict(sample, weighted)
