"""One fit for each of a range of Γ."""

from collections.abc import Iterable
from functools import partial
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np
from joblib import effective_n_jobs

from riskscore._utils.progress import Reporter, progress_bar
from riskscore._utils.stopping import Clock
from riskscore._utils.types import Floats
from riskscore._utils.validation import checked_count, checked_number, invalid
from riskscore.card.base import Model
from riskscore.card.models import Scorecard
from riskscore.card.risk_score import RiskScore
from riskscore.data.cells.headers import header_key
from riskscore.errors import InputError, parts_of, warn
from riskscore.evaluation.gamma_yardstick import measure_covariates, treated_study
from riskscore.evaluation.resampling.dealing import everyone, halves
from riskscore.evaluation.resampling.refitting import fit_half, spec_for_rows
from riskscore.evaluation.resampling.stability import moved_shares
from riskscore.evaluation.scores.remembered import Records, own_arguments, own_columns
from riskscore.evaluation.sensitivity_result import Sensitivity, compare
from riskscore.fitting.encoding import EncodedStudy
from riskscore.fitting.run import on_one_thread, run_each, run_one, running
from riskscore.fitting.stages import builder_for, checked_spec, encode
from riskscore.spec.capacity import CAPACITY
from riskscore.spec.confounding import Confounding
from riskscore.spec.design import StudyDesign
from riskscore.spec.fit_spec import SHARED
from riskscore.spec.judging import GAMMAS, SENSITIVITY_REFITS
from riskscore.spec.shape import CardShape, ModelShape, ScoreShape
from riskscore.spec.signatures import takes
from riskscore.spec.types import ColumnLike, TableLike
from riskscore.weighting.saving import SETS
from riskscore.weighting.weighted_study import WeightedStudy

_NOTICEABLE = 1e-6


class _Fit(NamedTuple):
    model: Scorecard | RiskScore
    points: Floats
    worst_case_loss: float

    @property
    def loss(self) -> float:
        return self.model.certificate.objective


@takes(CardShape, ScoreShape, *SHARED, but=["gamma"])
def sensitivity(
    X: TableLike,
    y: ColumnLike,
    treatment: ColumnLike,
    *,
    gammas: Iterable[float] = GAMMAS,
    capacity: float = CAPACITY,
    refits: int = SENSITIVITY_REFITS,
    card: Scorecard | RiskScore | None = None,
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
    card
        A fitted or loaded model. Its columns, objective, rules and other arguments are then used,
        unless you give others.

    Returns
    -------
    Sensitivity
        The `models`, a `table`, a `plot()` and a `yardstick`. Print it for a summary.

    Examples
    --------
    >>> import riskscore
    >>> from riskscore.datasets import load_nhefs
    >>> X = load_nhefs()[["age", "sex", "qsmk", "death"]]
    >>> y, treatment = X.pop("death"), X.pop("qsmk")
    >>> found = riskscore.sensitivity(X, y, treatment, gammas=[1, 4], sparsity=2, refits=0)
    >>> found.table["worst_case_loss"].round(2).to_dict()
    {1.0: 0.4, 4.0: 0.5}
    """
    wanted = _checked_gammas(gammas)
    if checked_number("capacity", capacity, above=0) >= 1:
        raise invalid("capacity", capacity, "a share between 0 and 1, such as 0.2")
    if "gamma" in given:
        raise InputError("sensitivity takes a list, gammas=[1, 2, 4], in place of gamma.")
    refits, shape, by_chance = checked_count("refits", refits, at_least=0), None, np.empty(0)
    if card is not None:
        X, given, shape = _as_fitted(card, (X, y, treatment), given)
    spec = checked_spec(given, shape)
    with progress_bar(spec.run.progress) as report:
        with running(on_one_thread(spec.run)) as (clock, _):
            weighted = treated_study(X, y, treatment, spec)
            encoded = encode(weighted, clock)
        if clock.stop_reason == "interrupted":
            raise KeyboardInterrupt
        yardstick = measure_covariates(weighted)
        # Γ = 1 is the reference. Starting every fit from it lets them run in any order.
        done = run_one(partial(fit_at, encoded, 1.0, None, report), spec.run)
        first = done.passed_on()
        fits = {1.0: first} if 1.0 in wanted else {}
        try:
            if done.stop_reason == "interrupted":
                raise KeyboardInterrupt
            # A progress bar cannot be sent to another process.
            own = report if effective_n_jobs(spec.run.n_jobs) == 1 else None
            _fit_each(encoded, {g: first.points for g in wanted if g != 1}, fits, own)
            if encoded.target.is_nested:
                _refit_out_of_order(encoded, fits)
            if refits:
                by_chance = _moved_by_chance(weighted, first.model, refits, capacity)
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


def _as_fitted(
    card: object, records: Records, given: dict[str, Any]
) -> tuple[TableLike, dict[str, Any], type[ModelShape]]:
    """Return the columns, arguments and shape with which a model was fitted."""
    if not isinstance(card, Model):
        raise invalid("card", card, "a Scorecard or a RiskScore, as from riskscore.load(path)")
    shape = CardShape if isinstance(card, Scorecard) else ScoreShape
    if card.history:
        warn(
            "The card was written, edited or recalibrated after any fit. These fits choose their "
            "own lines, so none of them need be that card. To test that card, use audit."
        )
    elif not any(name in card.spec.arguments for name in SETS):
        warn(
            "This card's file is of an earlier format, which kept neither its rules nor its size. "
            "The defaults are used, so give any other arguments that its fit had."
        )
    own = own_arguments(card, records, given, StudyDesign, Confounding, shape)
    X, covariates = own_columns(card, records, given.get("covariates"))
    # Columns that were only adjusted for stay off the card.
    fitted = [header_key(column.name) for column in card.schema]
    if card.study.spec and (kept := [name for name in X.columns if header_key(name) in fitted]):
        X, covariates = X[kept], X if covariates is None else covariates
    return X, own | {"covariates": covariates}, shape


def _moved_by_chance(
    weighted: WeightedStudy, model: Scorecard | RiskScore, refits: int, capacity: float
) -> Floats:
    """Return the share of the places at Γ = 1 that fits to halves of the records give to others."""
    study, (rows, counts) = weighted.study, everyone(weighted.study)
    spec = spec_for_rows(weighted.spec.changed(gamma=1.0, epsilon=None), study, rows)
    people = study.take(rows, counts)
    parts = halves(people, refits, spec.confounding.random_state or 0)
    try:
        done, was_interrupted = run_each(
            [partial(fit_half, spec, people, p) for p in parts], spec.run
        )
    except InputError as error:
        # Half of a small table may be too little, which need not stop the rest.
        warn("The places that move by chance are not known. ", parts_of(error))
        return np.empty(0)
    if was_interrupted:
        raise KeyboardInterrupt
    return moved_shares(model, people, [each.value for each in done], capacity)


def fit_at(
    encoded: EncodedStudy, gamma: float, start: Floats | None, report: Reporter | None, clock: Clock
) -> _Fit:
    """Fit the model for one Γ."""
    builder = builder_for(encoded.weighted.spec)
    solution = builder.solve(encoded, gamma, clock, report, None if start is None else start.copy())
    model = builder.build(solution)
    log_odds = model.formula.log_odds(model.formula.totals(encoded.weighted.study.columns))
    loss = encoded.target.worst_case_loss(model.certificate, log_odds)
    return _Fit(model, solution.best.points, loss)


def _fit_each(
    encoded: EncodedStudy,
    starts: dict[float, Floats],
    fits: dict[float, _Fit],
    report: Reporter | None = None,
) -> None:
    """Fit at each Γ from its start, and keep in `fits` whichever model is better."""
    jobs = [partial(fit_at, encoded, gamma, start, report) for gamma, start in starts.items()]
    done, was_interrupted = run_each(jobs, encoded.weighted.spec.run)
    for gamma, each in zip(starts, done, strict=False):
        fit = each.passed_on()
        fits[gamma] = min(fits.get(gamma, fit), fit, key=lambda fit: fit.loss)
    if was_interrupted:
        raise KeyboardInterrupt


def _refit_out_of_order(encoded: EncodedStudy, fits: dict[float, _Fit]) -> None:
    """Search again where the loss falls as Γ grows, which shows that a better card was missed."""
    for larger, gamma in pairwise(reversed(list(fits))):
        unproven = fits[gamma].model.certificate.status == "feasible"
        if unproven and fits[gamma].loss > fits[larger].loss + _NOTICEABLE:
            _fit_each(encoded, {gamma: fits[larger].points}, fits)
