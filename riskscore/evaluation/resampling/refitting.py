"""The whole fitting procedure, run again on part of the records."""

from contextlib import suppress
from typing import NamedTuple

import numpy as np
from scipy.special import logit

from riskscore._utils.stopping import Clock, Stopped
from riskscore._utils.types import Bools, Floats, Ints
from riskscore._utils.validation import is_model
from riskscore.card.models import Scorecard
from riskscore.card.risk_score import RiskScore
from riskscore.data.binning.features import feature_matrix
from riskscore.data.study.records import Study
from riskscore.errors import InputError, parts_of
from riskscore.evaluation.resampling.dealing import MOST_LISTED, Part
from riskscore.evaluation.resampling.plain_regression import plain_regression
from riskscore.fitting.solving import Solution
from riskscore.fitting.stages import fit_model
from riskscore.spec.fit_spec import FitSpec
from riskscore.spec.shape import CardShape
from riskscore.weighting.weighted_study import WeightedStudy


class Fold(NamedTuple):
    """Log-odds for a fold's rows, from fits to the other rows, and whether those were stopped."""

    model: Floats
    constant: Floats
    regression: Floats
    by_length: dict[int, Floats]
    was_stopped: bool


class Refit(NamedTuple):
    """The columns of a model that was fitted to half of the rows, and its log-odds for all."""

    columns: list[str]
    log_odds: Floats


def spec_for_rows(spec: FitSpec, study: Study, rows: Ints) -> FitSpec:
    """Return the arguments for `study.take(rows)`, with any estimates for each row cut to match."""
    assert spec.shape
    propensity = "auto" if study.untreated.all() else spec.confounding.propensity
    models = {"propensity": propensity, "outcome_model": spec.shape.outcome_model}
    cut = {k: v if is_model(v) else study.per_row(v, k)[rows] for k, v in models.items()}
    return spec.changed(**cut, covariates=None, sample_weight=None)


def fit_fold(spec: FitSpec, study: Study, training: Bools, held_out: Bools, clock: Clock) -> Fold:
    """Fit to some rows, and score those held out."""
    # Imported here, so that an audit does not wait for the search to load.
    from riskscore.solvers.local_search.lengths import cards_by_length

    model, solution = _refit(spec, study, Part.of(study, training), clock, "without one fold")
    frame, lines, by_length = study.frame[held_out], solution.problem.region.catalogue.lines, {}
    if isinstance(model, Scorecard) and lines:
        problem = solution.encoded.problem(spec.confounding.gamma)
        features = feature_matrix(lines, frame)
        with suppress(Stopped):
            by_length = {
                length: features @ card.coefficients + card.intercept
                for length, card in cards_by_length(problem, clock).items()
            }
    return Fold(
        model=model.formula.log_odds(model.formula.totals(frame)),
        constant=np.full(len(frame), logit(model.study.adverse_share)),
        regression=plain_regression(study, training, held_out, solution.encoded.weighted),
        by_length=by_length,
        was_stopped=model.certificate.status in ("time_limit", "interrupted"),
    )


def fit_half(spec: FitSpec, study: Study, half: Part, clock: Clock) -> Refit:
    """Fit to some rows, and score all."""
    formula = _refit(spec, study, half, clock, "on half of the records")[0].formula
    columns = [group.column.name for group in formula.groups]
    return Refit(columns, formula.log_odds(formula.totals(study.frame)))


def _refit(
    spec: FitSpec, study: Study, part: Part, clock: Clock, where: str
) -> tuple[Scorecard | RiskScore, Solution]:
    # A start may have been fitted to the rows that are held out.
    spec = spec_for_rows(spec, study, part.rows).changed(n_jobs=1, start=None)
    if isinstance(spec.shape, CardShape):
        # What "auto" adds to the search is nearly all proof, and no proof is reported here.
        solver = "search" if spec.run.solver == "auto" else spec.run.solver
        spec = spec.changed(line_text=None, risk_ranges=False, solver=solver)
    try:
        return fit_model(WeightedStudy.of_study(study.take(*part), spec, MOST_LISTED), clock)
    except InputError as error:
        raise InputError(f"The fit could not be repeated {where}: ", parts_of(error)) from None
