"""Fit the reference model, judge it out of fold, and correct it toward the outcomes."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import compress
from typing import TYPE_CHECKING, NamedTuple

import numpy as np
from scipy.special import expit, logit

from riskscore._utils.ranking import auc
from riskscore._utils.stopping import Clock, Stopped
from riskscore._utils.threads import blas_threads_for, sklearn_threads_for
from riskscore._utils.types import Bools, Classifier, Floats
from riskscore._utils.validation import is_model
from riskscore.card.certificate import ReferenceFit
from riskscore.coefficients.catalogue import Catalogue
from riskscore.data.lines import IsCode, PerUnit, StartsWith
from riskscore.data.study.matrices import standardized
from riskscore.data.study.records import Study
from riskscore.data.tables import name_rows
from riskscore.errors import InputError, naming, warn
from riskscore.loss import entropy, log_losses
from riskscore.matrix.features import FeatureMatrix
from riskscore.objectives.regret.folds import Folds
from riskscore.objectives.regret.signal import has_signal
from riskscore.objectives.regret.synthetic import Mixtures
from riskscore.solvers.regression import fit_logistic
from riskscore.weighting.arm_regression import LEAST_RISK, shift_to
from riskscore.weighting.outcomes import Outcomes
from riskscore.weighting.treated_risks import group_shares
from riskscore.weighting.weighted_study import WeightedStudy

if TYPE_CHECKING:  # Numba is slow to import.
    from riskscore.objectives.regret.stacking import Stack

_FEWEST_EVENTS = 3
# People of each outcome on whom the learners are fitted. The correction uses everyone.
_MOST_FOR_OUR_LEARNERS = 5_000
_MOST_FOR_OWN_LEARNER = 1_000_000
_LEAST_LINE_GAIN = 0.1  # In log likelihood. It is small, as the reference has been shrunk already.
# The prior precision of a line's correction, in log-odds. It has halved at so many untreated rows.
_CORRECTION_RIDGE = 400.0
_HALVING_ROWS = 2_000
_CLEARLY_WRONG = 4.0  # Standard errors.


class Design(NamedTuple):
    """The candidate lines on all rows, with each line's column and the size of a usual change.

    `is_derived` marks those that the predictors do not show: a prefix, or a code for missing.
    """

    features: FeatureMatrix
    columns: Sequence[str]
    steps: Floats
    is_derived: Bools

    @classmethod
    def of(cls, catalogue: Catalogue, features: FeatureMatrix) -> "Design":
        """Describe the lines. Two standard deviations are about as large a step as a tick."""
        lines = catalogue.lines
        steps = np.where([isinstance(x, PerUnit) for x in lines], 2 * catalogue.spread, 1.0)
        is_derived = np.array([isinstance(x, StartsWith | IsCode) for x in lines], dtype=bool)
        return cls(features, [line.column for line in lines], steps, is_derived)


@dataclass(frozen=True, eq=False)
class Reference:
    """The rows to which a card is fitted: the study's own, then any synthetic ones.

    Attributes
    ----------
    risks : (groups, rows)
        P(adverse | x) among the untreated and then, given an effect, in each group of the treated.
    propensities, shares
        P(untreated | x); and for each of those groups, its share of the treated at x.
    least_gain
        The mean log loss that a line must save to earn its place.
    """

    features: FeatureMatrix
    weights: Floats
    risks: Floats
    propensities: Floats
    shares: Floats
    fit: ReferenceFit
    least_gain: float = 0.0

    @property
    def is_constant(self) -> bool:
        """Whether a model was fitted, and found no signal."""
        return self.fit.model != "given" and not self.fit.has_signal


def fit_reference(weighted: WeightedStudy, design: Design, clock: Clock) -> Reference:
    """Return the reference for `outcome_model`: "auto", a classifier or the user's own numbers.

    With an effect of treatment it learns from the treated too.
    """
    assert weighted.spec.shape
    study, model = weighted.study, weighted.spec.shape.outcome_model
    outcomes = weighted.outcomes if study.treated.effects else Outcomes.of_untreated(study)
    if is_model(model):
        threads_for = blas_threads_for if isinstance(model, str) else sklearn_threads_for
        with threads_for(design.features.size):
            return _fitted(weighted, outcomes, design, model, clock)
    risks, fit = _given(study, study.per_row(model, "outcome_model"))
    log_odds = np.tile(logit(risks), (outcomes.groups, 1))
    for group in range(1, outcomes.groups):
        log_odds[group] = _corrected(
            outcomes, group, log_odds[group], design.features, design, clock
        )
    risks = np.vstack([risks, expit(log_odds[1:]).clip(LEAST_RISK, 1 - LEAST_RISK)])
    return Reference(
        design.features,
        study.frequency,
        risks,
        weighted.propensity.values,
        group_shares(study),
        fit,
    )


def _fitted(
    weighted: WeightedStudy,
    outcomes: Outcomes,
    design: Design,
    model: str | Classifier,
    clock: Clock,
) -> Reference:
    study, assumed = weighted.study, weighted.spec.confounding
    features, weights = design.features, study.frequency
    propensities, shares = weighted.propensity.values, group_shares(study)
    seed = int(np.random.default_rng(assumed.random_state).integers(2**31))
    predictors, columns = study.predictors()
    if design.is_derived.any():
        derived = features.pick(np.flatnonzero(design.is_derived))
        predictors = np.hstack([predictors, derived.toarray()])
        columns += compress(design.columns, design.is_derived)
    if not isinstance(model, str) and assumed.standardize:
        predictors = standardized(predictors, weights)
    # Caseworkers often treat by risk, so who was treated says much about it, and is known for all.
    selection = logit(propensities.clip(LEAST_RISK, 1 - LEAST_RISK)).round(6)
    # But where some were always treated, its slope would be carried far past any untreated.
    sees_selection = isinstance(model, str) and np.ptp(selection) > 0 and not weighted.uncovered
    inputs = np.column_stack([predictors, selection]) if sees_selection else predictors
    stack, fit = _stacked(outcomes, model, inputs, sees_selection, design, seed, clock)
    if stack is None:
        warn(
            "The columns show no signal: in cross-validation, no model of the outcome beats a "
            "constant by more than chance would. So everyone gets the same risk, as far as the "
            "rules allow."
        )
        parts = (outcomes.weights * part for part in (outcomes.adverse, 1))
        events, people = (np.bincount(outcomes.group, part, outcomes.groups) for part in parts)
        risks = np.outer(events / np.where(people, people, 1), np.ones(len(weights)))
        risks = risks.clip(LEAST_RISK, 1 - LEAST_RISK)
        return Reference(features, weights, risks, propensities, shares, fit)

    log_odds = stack.predict(inputs)
    mixtures = Mixtures.draw(study, predictors, columns, seed)
    if count := len(mixtures.first):
        mixed = mixtures.of(predictors, columns)
        mixed = np.column_stack([mixed, mixtures.mean_of(selection)]) if sees_selection else mixed
        log_odds = np.hstack([log_odds, stack.predict_new(mixed)])
        features = mixtures.appended_to(features, design.columns)
        weights = np.append(weights, weights[mixtures.first])
        propensities = np.append(propensities, mixtures.mean_of(propensities))
        shares = np.hstack([shares, mixtures.mean_of(shares.T).T])
    corrected = [_corrected(outcomes, *own, features, design, clock) for own in enumerate(log_odds)]
    risks = expit(corrected).clip(LEAST_RISK, 1 - LEAST_RISK)
    fit = replace(fit, synthetic_rows=count)
    least_gain = _LEAST_LINE_GAIN / outcomes.size(outcomes.rows())
    return Reference(features, weights, risks, propensities, shares, fit, least_gain)


def _stacked(
    outcomes: Outcomes,
    model: str | Classifier,
    predictors: Floats,
    ends_in_selection: bool,
    design: Design,
    seed: int,
    clock: Clock,
) -> "tuple[Stack | None, ReferenceFit]":
    """Fit the learners and combine them. With no signal there is no stack."""
    from riskscore.objectives.regret.learners import fit_default_learners, own_learner, with_groups
    from riskscore.objectives.regret.stacking import Stack

    name = model if isinstance(model, str) else type(model).__name__
    most = _MOST_FOR_OUR_LEARNERS if isinstance(model, str) else _MOST_FOR_OWN_LEARNER
    inputs = with_groups(predictors, outcomes.group, outcomes.groups)
    folds = Folds.draw(outcomes, inputs, most, seed)
    X, untreated = inputs[folds.rows], folds.group == 0
    adverse = folds.adverse[untreated]
    weights = folds.weights[untreated] / folds.sampled[adverse.astype(int)]
    if folds.rarer_count < _FEWEST_EVENTS or not predictors.size:
        constant = np.full(len(adverse), logit(np.average(adverse, weights=weights)))
        return None, _out_of_fold_fit(name, constant, adverse, weights, False)

    if isinstance(model, str):
        learners = fit_default_learners(X, ends_in_selection, folds, seed, clock)
    else:
        learners = [own_learner(model, X, folds, seed)]
    stack = Stack.fit(learners, folds)
    lines = design.features.take(folds.rows).times(1 / design.steps)
    is_real = has_signal(stack.gain, lines, X[:, -1] * ends_in_selection, folds, seed)
    fit = _out_of_fold_fit(name, stack.out_of_fold[untreated], adverse, weights, is_real)
    return stack if is_real else None, fit


def _corrected(
    outcomes: Outcomes,
    group: int,
    log_odds: Floats,
    features: FeatureMatrix,
    design: Design,
    clock: Clock,
) -> Floats:
    """Regress one group's outcomes on the candidate lines, with the reference as an offset.

    With few rows the ridge leaves the reference as it is. With many, its residuals sum to nearly
    zero on every line, so a wrong reference cannot limit the card. A line on which it is clearly
    wrong, as in a far tail that it has smoothed over, is corrected nearly in full. `log_odds` and
    `features` may go on past the study's rows.
    """
    if not (rows := outcomes.rows(group)).any():
        return log_odds
    size, offset = outcomes.size(rows), log_odds[: len(rows)][rows]
    lines = design.features if rows.all() else design.features.take(np.flatnonzero(rows))
    known = lines, outcomes.adverse[rows], outcomes.weights[rows]
    usual = _CORRECTION_RIDGE / (1 + (size / _HALVING_ROWS) ** 2)
    is_wrong = size * _score_statistics(*known, expit(offset)) > _CLEARLY_WRONG**2
    ridge = np.where(is_wrong, min(usual, 1.0), usual) / size * design.steps**2
    try:
        slopes, shift = fit_logistic(
            *known, offset=offset, ridge=ridge, checkpoint=clock.checkpoint
        )
    except Stopped:
        slopes, shift = 0 * ridge, 0.0
        if group:  # The effect is applied to this group's own level.
            shift = shift_to(np.average(known[1], weights=known[2]), offset, known[2])
    return np.asarray(log_odds + features @ slopes + shift)


def _score_statistics(
    features: FeatureMatrix, adverse: Bools, weights: Floats, risks: Floats
) -> Floats:
    """Return, for each line, the squared z-score of the residuals on it, for a sample of one."""
    share = weights / weights.sum()
    residuals, variances = share * (adverse - risks), share * risks * (1 - risks)
    sums = variances @ features, features.square_sums(variances), residuals @ features
    mean = sums[0] / variances.sum()
    spread, scores = sums[1] - variances.sum() * mean**2, sums[2] - residuals.sum() * mean
    return np.asarray(scores**2 / np.where(spread > 1e-12 * mean**2, spread, np.inf))


def _given(study: Study, risks: Floats) -> tuple[Floats, ReferenceFit]:
    if (outside := (risks < 0) | (risks > 1)).any():
        raise InputError(
            naming("{outcome_model} must be P(adverse | x, untreated), from 0 to 1, but it is "),
            f"outside that range in {name_rows(study.frame.index, outside)}, starting with "
            f"{risks[outside][0]:g}.",
        )
    rows, risks = study.untreated, risks.clip(LEAST_RISK, 1 - LEAST_RISK)
    fit = _out_of_fold_fit(
        "given", logit(risks[rows]), study.adverse[rows], study.frequency[rows], True
    )
    if fit.log_loss >= fit.constant_log_loss:
        fit = replace(fit, has_signal=False)
        warn(
            naming("The risks given as {outcome_model} predict the untreated no better than a "),
            "constant. They are used as they are: check that they are for the adverse outcome.",
        )
    return risks, fit


def _out_of_fold_fit(
    name: str, log_odds: Floats, adverse: Bools, weights: Floats, is_real: bool
) -> ReferenceFit:
    loss = float(np.average(log_losses(log_odds, adverse), weights=weights))
    constant = float(entropy(np.average(adverse, weights=weights)))
    return ReferenceFit(name, loss, constant, auc(log_odds, adverse, weights), is_real)
