"""The scikit-learn models that a reference model combines. Each is tuned out of fold."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from itertools import islice
from warnings import catch_warnings

import numpy as np
from joblib import parallel_config
from scipy.special import logit
from sklearn import config_context
from sklearn.ensemble import HistGradientBoostingClassifier, RandomForestClassifier
from sklearn.exceptions import ConvergenceWarning
from sklearn.linear_model import LogisticRegression
from threadpoolctl import threadpool_limits

from riskscore._utils.sklearn_models import fit_weighted, predict_chances, seeded_clone
from riskscore._utils.stopping import Clock
from riskscore._utils.types import Classifier, Floats, Ints
from riskscore.data.study.bases import Bases
from riskscore.errors import warn
from riskscore.loss import log_losses
from riskscore.objectives.regret.folds import Folds

_INVERSE_RIDGES = (0.003, 0.01, 0.03, 0.1, 0.3, 1.0, 3.0, 10.0)
_BOOSTING_ROUNDS = 60
_ALONE = 5.0  # The scale of a term that has a regression to itself.
_UNPENALISED = 10.0  # The scale of a treatment, which the ridge then hardly shrinks.
_TREES = 100
_MOST_ROWS_PER_TREE = 2_000
_HEAVY = 2.0
_FOREST_MARGIN = 0.02  # A share of votes that is 0 or 1 has no log-odds.
_LEAST_RISK = 1e-4


@dataclass(frozen=True, eq=False)
class Learner:
    """A fitted model.

    Attributes
    ----------
    out_of_fold
        The log-odds of each person in the folds, from fits that did not see them.
    predict
        Gives the log-odds of any rows of predictors.
    memory
        How far it memorises its rows, from 0 to 1. So much of their prediction is out of fold.
    """

    out_of_fold: Floats
    predict: Callable[[Floats], Floats]
    memory: float = 0.0


def with_groups(predictors: Floats, group: Ints, groups: int) -> Floats:
    """Return what the learners see: a flag for each treated group, and then the predictors."""
    flags = np.equal.outer(group, np.arange(1, groups))
    return np.hstack([flags, predictors]) if groups > 1 else predictors


def fit_default_learners(
    X: Floats, ends_in_selection: bool, folds: Folds, seed: int, clock: Clock
) -> list[Learner]:
    """Fit two ridge regressions, boosting and a forest to the folds' predictors `X`.

    Where the last predictor is the log-odds of the propensity, it gets a regression of its own.
    Under a time limit, half of it is left for the solver.
    """
    bases, learners = Bases(X), list[Learner]()
    quickest_first = [
        partial(_ridge, bases.linear, X, folds),
        partial(_ridge, bases.additive, X, folds),
        partial(_boosting, X, folds, seed),
        partial(_forest, bases.ranks_and_flags, X, folds, seed),
    ]
    if ends_in_selection:
        spread = X[:, -1].std() or 1.0
        quickest_first.insert(
            1, partial(_ridge, lambda rows: _ALONE * rows[:, -1:] / spread, X, folds)
        )
    # Threads gain little on fits this small, and change the last digits.
    with (
        threadpool_limits(1),
        parallel_config("sequential"),
        config_context(skip_parameter_validation=True),
    ):
        for fit in quickest_first:
            if learners and clock.is_half_spent:
                count = f"{len(learners)} of its {len(quickest_first)} learners"
                warn(f"The reference model was stopped after {count}. Allow more time.")
                break
            with catch_warnings(action="ignore", category=ConvergenceWarning):
                learners.append(fit())
    return learners


def own_learner(
    classifier: Classifier, X: Floats, folds: Folds, seed: int, least_risk: float = _LEAST_RISK
) -> Learner:
    """Fit a clone of a classifier, such as the user's own, to each fold's training rows."""

    def log_odds(model: Classifier, rows: Floats) -> Floats:
        risks = predict_chances(model, rows, "outcome_model")
        return np.asarray(logit(risks.clip(least_risk, 1 - least_risk)))

    out_of_fold, models, labels = np.empty(len(X)), [], folds.adverse.astype(np.int64)
    for train, held in folds:
        copy = seeded_clone(classifier, seed)
        models.append(fit_weighted(copy, X[train], labels[train], folds.weights[train]))
        out_of_fold[held] = log_odds(models[-1], X[held])
    return Learner(out_of_fold, lambda rows: np.mean([log_odds(m, rows) for m in models], 0), 1.0)


def _ridge(basis: Callable[[Floats], Floats], X: Floats, folds: Folds) -> Learner:
    """Weaken the ridge until the out-of-fold loss rises, and average the folds' fits."""

    def terms(rows: Floats) -> Floats:
        return np.hstack([basis(rows), _UNPENALISED * rows[:, : folds.groups - 1]])

    design = terms(X)
    centre = design.mean(axis=0)
    design -= centre
    models = [(LogisticRegression(warm_start=True, tol=1e-3), *fold) for fold in folds]
    least = np.inf
    for inverse_ridge in _INVERSE_RIDGES:
        trial = np.empty(len(X))
        for model, train, held in models:
            model.C = inverse_ridge
            model.fit(design[train], folds.adverse[train], folds.weights[train])
            trial[held] = design[held] @ model.coef_[0] + model.intercept_
        if (loss := float(folds.weights @ log_losses(trial, folds.adverse))) > least:
            break
        least, out_of_fold = loss, trial
        slopes = np.mean([model.coef_[0] for model, *_ in models], axis=0)
        intercept = np.mean([model.intercept_ for model, *_ in models]) - centre @ slopes
    return Learner(out_of_fold, lambda rows: terms(rows) @ slopes + intercept)


def _boosting(X: Floats, folds: Folds, seed: int) -> Learner:
    """Take the number of rounds with the least out-of-fold loss, and average the folds' fits."""
    models, stages = [], np.empty((_BOOSTING_ROUNDS, len(X)))
    for train, held in folds:
        model = HistGradientBoostingClassifier(
            learning_rate=0.15,
            max_iter=_BOOSTING_ROUNDS,
            max_depth=3,
            max_bins=31,
            min_samples_leaf=8,
            max_features=0.5,
            l2_regularization=3.0,
            early_stopping=False,
            random_state=seed,
        )
        fit_weighted(model, X[train], folds.adverse[train].astype(np.int64), folds.weights[train])
        stages[:, held] = list(model.staged_decision_function(X[held]))
        models.append(model)
    best = int((log_losses(stages, folds.adverse) @ folds.weights).argmin())

    def predict(rows: Floats) -> Floats:
        staged = (islice(model.staged_decision_function(rows), best, None) for model in models)
        return np.asarray(np.mean(list(map(next, staged)), axis=0))

    return Learner(stages[best], predict)


def _forest(basis: Callable[[Floats], Floats], X: Floats, folds: Folds, seed: int) -> Learner:
    """One fit is enough: each tree's out-of-bag rows take the place of a fold."""

    def log_odds(votes: Floats) -> Floats:
        return np.asarray(logit(margin + (1 - 2 * margin) * votes[:, 1]))

    margin = min(_FOREST_MARGIN, 0.2 * folds.rarer_count / len(X))
    forest = RandomForestClassifier(
        _TREES,
        min_samples_leaf=3,
        max_features=0.33,
        max_samples=min(len(X), _MOST_ROWS_PER_TREE),
        oob_score=True,
        random_state=seed,
    )
    # A subject can be in the bag by another row, and a heavy row is in every bag.
    if folds.subjects is not None or folds.weights.max() > _HEAVY * folds.weights.mean():
        rows = min(_MOST_ROWS_PER_TREE, *(int(train.sum()) for train, _ in folds))
        forest.set_params(oob_score=False, max_samples=rows)
        by_fold = own_learner(forest, basis(X), folds, seed, margin)
        return replace(by_fold, predict=lambda rows: by_fold.predict(basis(rows)))
    fit_weighted(forest, basis(X), folds.adverse.astype(np.int64), folds.weights)
    out_of_bag = log_odds(forest.oob_decision_function_)
    return Learner(out_of_bag, lambda rows: log_odds(forest.predict_proba(basis(rows))), 0.5)
