"""The rival that a card must be judged beside: a ridge regression on all of its columns."""

import numpy as np

from riskscore._utils.types import Bools, Floats
from riskscore.data.columns.kinds import TypedTable
from riskscore.data.study.covariates import encode_covariates
from riskscore.data.study.records import Study
from riskscore.data.study.subjects import deal_subjects
from riskscore.loss import log_losses
from riskscore.matrix.features import FeatureMatrix
from riskscore.solvers.regression import fit_logistic
from riskscore.weighting.weighted_study import WeightedStudy

_PRECISIONS = np.logspace(0, 3, 4)  # Of the prior on each standardised coefficient.
_TUNING_FOLDS = 3
_MOST_ROWS = 20_000


def plain_regression(
    study: Study, fitted_to: Bools, held_out: Bools, training: WeightedStudy
) -> Floats:
    """Fit to the weighted untreated of `training`, and score the rows held out."""
    table = study.ordered(TypedTable(study.frame, study.schema, {}))
    columns, _ = encode_covariates(table, study.frequency, standardize=True)
    seen = fitted_to & study.untreated
    X, adverse, weights = columns[seen], study.adverse[seen], training.nominal_weights
    # Sorted, so that neither the sample nor its folds depend on the order of the rows.
    rows = np.lexsort((X.sum(axis=1).round(6), adverse))[:: -(-len(X) // _MOST_ROWS)]
    X, adverse, weights, records = X[rows], adverse[rows], weights[rows], study.records[seen][rows]

    are_flags = ((X == 0) | (X == 1)).all(axis=0)
    lines = (own == 1 if is_flag else own for own, is_flag in zip(X.T, are_flags, strict=True))
    matrix = FeatureMatrix.of_lines(lines, len(X))

    part = np.arange(len(X)) % _TUNING_FOLDS
    if study.subjects is not None:
        rng = np.random.default_rng(0)
        part = deal_subjects(
            study.subjects[seen][rows], adverse.astype(np.int64), _TUNING_FOLDS, rng
        )

    def predicted(fitted: Bools, precision: float, new: Floats) -> Floats:
        ridge = precision / records[fitted].sum()
        known = matrix.take(np.flatnonzero(fitted)), adverse[fitted], weights[fitted]
        slopes, shift = fit_logistic(*known, ridge=ridge)
        return new @ slopes + shift

    def loss(precision: float) -> float:
        return sum(
            float(weights[held] @ log_losses(predicted(~held, precision, X[held]), adverse[held]))
            for held in (part == fold for fold in range(_TUNING_FOLDS))
        )

    return predicted(np.ones(len(X), dtype=bool), min(_PRECISIONS, key=loss), columns[held_out])
