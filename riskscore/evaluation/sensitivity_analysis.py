"""One fit for each of a range of Γ."""

from collections.abc import Iterable
from dataclasses import replace
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np
from joblib import delayed, effective_n_jobs
from threadpoolctl import threadpool_limits

from riskscore._utils.log import interruptible_clock, logging_for
from riskscore._utils.parallel import in_parallel
from riskscore._utils.progress import Reporter, progress_bar
from riskscore._utils.stopping import Clock
from riskscore._utils.types import Floats
from riskscore._utils.validation import checked_count, checked_number, invalid
from riskscore.arguments import (
    GAMMAS,
    SENSITIVITY_REFITS,
    ObjectiveArguments,
    SharedArguments,
    takes,
)
from riskscore.card.models import RiskScore, Scorecard
from riskscore.data.study.records import Study
from riskscore.data.tables import ColumnLike, TableLike
from riskscore.errors import InputError, RiskScoreWarning, collected_warnings, parts_of, warn
from riskscore.evaluation.gamma_yardstick import measure_covariates, treated_study
from riskscore.evaluation.resampling.refitting import Procedure, halves, person_rows
from riskscore.evaluation.resampling.stability import moved_shares
from riskscore.evaluation.scores.existing_scores import log_odds_of
from riskscore.evaluation.sensitivity_result import Sensitivity, compare
from riskscore.fitting.encoding import EncodedStudy
from riskscore.fitting.solving import Builder
from riskscore.spec.capacity import CAPACITY

_NOTICEABLE = 1e-6


class _Fit(NamedTuple):
    model: Scorecard | RiskScore
    points: Floats
    interrupted: bool
    worst_case_loss: float
    warnings: list[RiskScoreWarning]

    @property
    def loss(self) -> float:
        return self.model.certificate.objective


@takes(ObjectiveArguments, SharedArguments)
def sensitivity(
    X: TableLike,
    y: ColumnLike,
    treatment: ColumnLike,
    *,
    gammas: Iterable[float] = GAMMAS,
    capacity: float = CAPACITY,
    refits: int = SENSITIVITY_REFITS,
    **given: Any,
) -> Sensitivity:
    """Fit a card at each Γ, and show what changes.

    It takes the arguments of `fit_scorecard`, but for `gamma`. Given `coefficients` or `ridge`, it
    takes those of `fit_risk_score` and fits risk scores. `time_limit` is for each fit, and Ctrl-C
    keeps the fits so far. The fits go through joblib: `n_jobs` says how many run at once,
    by default one, or as many as an enclosing ``joblib.parallel_config`` allows.

    Parameters
    ----------
    X, y, treatment
        The records, as for `fit_scorecard`.
    gammas
        The values of Γ, each at least 1.
    capacity
        The share of people who can be helped, those at the highest risk first.
    refits
        The number of fits to random halves of the records, which show how many places move by
        chance alone. 0 skips them.

    Returns
    -------
    Sensitivity
        The `models`, a `table`, a `plot()` and a `yardstick`. Print it for a summary.
    """
    wanted = _checked_gammas(gammas)
    if checked_number("capacity", capacity, above=0) >= 1:
        raise invalid("capacity", capacity, "a share between 0 and 1, such as 0.2")
    if "gamma" in given:
        raise InputError("sensitivity takes a list, gammas=[1, 2, 4], in place of gamma.")
    refits, procedure = checked_count("refits", refits, at_least=0), Procedure.of(given)
    builder, shared, by_chance = procedure.builder(), procedure.shared, np.empty(0)
    clock = Clock(shared.time_limit)
    # Sums come out the same to the last digit only with the same number of threads.
    with (
        progress_bar(shared.progress) as report,
        threadpool_limits(1),
        logging_for(clock, shared.verbose),
    ):
        weighted = treated_study(X, y, treatment, shared)
        encoded = builder.encode(weighted, clock)
        yardstick = measure_covariates(weighted)
        # Γ = 1 is the reference. Starting every fit from it lets them run in any order.
        first = fit_at(builder, encoded, 1.0, None, report)
        fits = {1.0: first} if 1.0 in wanted else {}
        # A progress bar cannot be sent to another process.
        own = report if effective_n_jobs(shared.n_jobs) == 1 else None
        jobs = (delayed(fit_at)(builder, encoded, g, first.points, own) for g in wanted if g != 1)
        try:
            _pass_on(first)
            for fit in in_parallel(shared.n_jobs)(jobs):
                fits[fit.model.certificate.gamma] = fit
                _pass_on(fit)
                if report:
                    report(fit.loss, fit.model.certificate.lower_bound)
            if not encoded.regret:
                _refit_out_of_order(builder, encoded, fits)
            if refits:
                by_chance = _moved_by_chance(
                    procedure, first.model, weighted.study, refits, capacity
                )
        except KeyboardInterrupt:
            if not fits:
                raise
            warn(f"Interrupted: {len(fits)} of the {len(wanted)} values of Γ were fitted.")
    models = {gamma: fit.model for gamma, fit in fits.items()}
    losses = [fit.worst_case_loss for fit in fits.values()]
    return compare(models, losses, first.model, weighted, float(capacity), yardstick, by_chance)


def _checked_gammas(gammas: Iterable[float]) -> list[float]:
    listed = list(gammas) if isinstance(gammas, Iterable) and not isinstance(gammas, str) else []
    if not listed:
        raise invalid("gammas", gammas, "a list of numbers, such as [1, 2, 4]")
    return sorted({checked_number("Each of gammas", gamma, at_least=1) for gamma in listed})


def _moved_by_chance(
    procedure: Procedure, model: Scorecard | RiskScore, study: Study, refits: int, capacity: float
) -> Floats:
    """Return the share of the places at Γ = 1 that fits to halves of the records give to others."""
    rows, shared = person_rows(study), replace(procedure.shared, gamma=1.0, epsilon=None)
    procedure, people = replace(procedure, shared=shared).for_rows(study, rows), study.take(rows)
    parts = halves(people, refits, shared.random_state or 0)
    try:
        fits = list(in_parallel(shared.n_jobs)(delayed(procedure.refit)(people, p) for p in parts))
    except InputError as error:
        # Half of a small table may be too little, which need not stop the rest.
        warn("The places that move by chance are not known. ", parts_of(error))
        fits = []
    return moved_shares(model, people, fits, capacity)


def fit_at(
    builder: Builder[Scorecard | RiskScore],
    encoded: EncodedStudy,
    gamma: float,
    start: Floats | None,
    report: Reporter | None = None,
) -> _Fit:
    """Fit one model, with a time limit of its own. A worker's warnings must be sent back."""
    arguments = encoded.weighted.arguments
    with (
        interruptible_clock(arguments.time_limit, arguments.verbose) as clock,
        threadpool_limits(1),
        collected_warnings(silently=True) as warned,
    ):
        solution = builder.solve(
            encoded, gamma, clock, report, start=None if start is None else np.copy(start)
        )
        model = builder.build(solution)
    loss = model.certificate.objective
    if solution.intervals:
        loss = solution.intervals.worst_case_loss(log_odds_of(model, encoded.weighted.study.frame))
    return _Fit(model, solution.best.points, clock.stop_reason == "interrupted", loss, warned)


def _pass_on(fit: _Fit) -> None:
    """Pass on a fit's warnings, and a Ctrl-C that it caught in order to give its best model."""
    for warning in fit.warnings:
        warn(parts_of(warning))
    if fit.interrupted:
        raise KeyboardInterrupt


def _refit_out_of_order(
    builder: Builder[Scorecard | RiskScore], encoded: EncodedStudy, fits: dict[float, _Fit]
) -> None:
    """Search again where the loss falls as Γ grows, which shows that a better card was missed."""
    for larger, gamma in pairwise(reversed(list(fits))):
        unproven = fits[gamma].model.certificate.status == "feasible"
        if unproven and fits[gamma].loss > fits[larger].loss + _NOTICEABLE:
            again = fit_at(builder, encoded, gamma, fits[larger].points)
            fits[gamma] = min(fits[gamma], again, key=lambda fit: fit.loss)
            _pass_on(again)
