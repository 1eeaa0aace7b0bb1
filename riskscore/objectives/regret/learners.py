"""The models that a reference model combines. Each is tuned out of fold."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
from scipy.optimize import minimize
from scipy.special import logit

from riskscore._utils.stopping import Clock
from riskscore._utils.threads import blas_threads_for
from riskscore._utils.types import Classifier, Codes, Floats, Ints
from riskscore.data.study.bases import Bases
from riskscore.errors import warn
from riskscore.loss import derivatives, log_losses, softplus
from riskscore.objectives.regret.bins import Bins
from riskscore.objectives.regret.folds import Folds
from riskscore.objectives.regret.trees import Growth, Tree

_INVERSE_RIDGES = (0.003, 0.01, 0.03, 0.1, 0.3, 1.0, 3.0, 10.0)
_RIDGE_TOLERANCE = 1e-3  # On the gradient of the mean loss.
_BOOSTING_ROUNDS, _LEARNING_RATE = 60, 0.15
_BOOSTED_TREE = Growth(most_depth=3, fewest_rows=8, column_share=0.5, ridge=3.0)
_FOREST_TREE = Growth(most_depth=40, fewest_rows=3, column_share=0.33, ridge=0.0)
_ALONE = 5.0  # The scale of a term that has a regression to itself.
_UNPENALISED = 10.0  # The scale of a treatment, which the ridge then hardly shrinks.
_TREES = 100
_MOST_ROWS_PER_TREE = 2_000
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
    bases, bins, learners = Bases(X), Bins(X), list[Learner]()
    codes = bins.codes(X)
    quickest_first = [
        partial(_ridge, bases.linear, X, folds),
        partial(_ridge, bases.additive, X, folds),
        partial(_boosting, bins, codes, folds, seed),
        partial(_forest, bins, codes, folds, seed),
    ]
    if ends_in_selection:
        spread = X[:, -1].std() or 1.0
        quickest_first.insert(
            1, partial(_ridge, lambda rows: _ALONE * rows[:, -1:] / spread, X, folds)
        )
    # Threads gain little on fits this small, and change the last digits.
    with blas_threads_for(0):
        for fit in quickest_first:
            if learners and clock.is_half_spent:
                warn(
                    f"The reference model was stopped after {len(learners)} of the "
                    f"{len(quickest_first)} models that it combines. Allow more time."
                )
                break
            learners.append(fit())
    return learners


def own_learner(classifier: Classifier, X: Floats, folds: Folds, seed: int) -> Learner:
    """Fit a clone of the user's own classifier to each fold's training rows."""
    # scikit-learn is slow to import, and our own learners do not need it.
    from riskscore._utils.sklearn_models import fit_weighted, predict_chances, seeded_clone

    def log_odds(model: Classifier, rows: Floats) -> Floats:
        risks = predict_chances(model, rows, "outcome_model")
        return np.asarray(logit(risks.clip(_LEAST_RISK, 1 - _LEAST_RISK)))

    out_of_fold, models, labels = np.empty(len(X)), [], folds.adverse.astype(np.int64)
    for train, held in folds:
        copy = seeded_clone(classifier, seed)
        models.append(fit_weighted(copy, X[train], labels[train], folds.weights[train]))
        out_of_fold[held] = log_odds(models[-1], X[held])
    return Learner(out_of_fold, lambda rows: np.mean([log_odds(m, rows) for m in models], 0), 1.0)


def _ridge(basis: Callable[[Floats], Floats], X: Floats, folds: Folds) -> Learner:
    """Weaken the ridge until the out-of-fold loss rises, and average the folds' fits.

    The folds are fitted as one problem, so each step reads the design once. Each ridge starts
    from the last one's fit.
    """

    def terms(rows: Floats) -> Floats:
        return np.hstack([basis(rows), _UNPENALISED * rows[:, : folds.groups - 1]])

    design = terms(X)
    centre = design.mean(axis=0)
    # Single precision is twice as fast, and its error is far under the tolerance.
    design, is_held = (design - centre).astype(np.float32), np.array([held for _, held in folds])
    sizes = ~is_held @ folds.weights
    shares = (~is_held * folds.weights / sizes[:, None]).astype(np.float32)
    events = shares * folds.adverse

    def log_odds_at(theta: Floats) -> Floats:
        own = theta.astype(np.float32)
        return np.ascontiguousarray((design @ own[:, :-1].T + own[:, -1]).T)

    def objective(flat: Floats, ridges: Floats) -> tuple[float, Floats]:
        theta = flat.reshape(len(sizes), -1)
        log_odds, pull = log_odds_at(theta), ridges[:, None] * theta[:, :-1]
        losses = softplus(log_odds)
        residuals = shares * np.exp(log_odds - losses) - events
        value = (shares * losses - events * log_odds).sum(dtype=float)
        slopes = np.column_stack([residuals @ design + pull, residuals.sum(axis=1)])
        return float(value + np.vdot(pull, theta[:, :-1]) / 2), slopes.ravel()

    least, theta = np.inf, np.zeros((len(sizes), len(centre) + 1))
    theta[:, -1] = logit(np.average(folds.adverse, weights=folds.weights))
    options: Any = {"gtol": _RIDGE_TOLERANCE, "ftol": 0, "maxiter": 100}
    for inverse_ridge in _INVERSE_RIDGES:
        ridges = 1 / (inverse_ridge * sizes)
        found = minimize(objective, theta.ravel(), (ridges,), "L-BFGS-B", True, options=options)
        theta = found.x.reshape(theta.shape)
        trial = (log_odds_at(theta) * is_held).sum(axis=0, dtype=float)
        if (loss := float(folds.weights @ log_losses(trial, folds.adverse))) > least:
            break
        least, out_of_fold, slopes = loss, trial, theta[:, :-1].mean(axis=0)
        intercept = theta[:, -1].mean() - centre @ slopes
    return Learner(out_of_fold, lambda rows: terms(rows) @ slopes + intercept)


def _boosting(bins: Bins, codes: Codes, folds: Folds, seed: int) -> Learner:
    """Take the number of rounds with the least out-of-fold loss, and average the folds' fits."""
    weights, adverse, rng = folds.weights, folds.adverse, np.random.default_rng(seed)
    stages, starts = np.empty((_BOOSTING_ROUNDS, len(weights))), []
    rounds: list[list[Tree]] = [[] for _ in stages]
    for train, held in folds:
        share = np.average(adverse[train], weights=weights[train])
        starts.append(logit(np.clip(share, _LEAST_RISK**2, 1 - _LEAST_RISK**2)))
        log_odds, rows = np.full(len(weights), starts[-1]), np.flatnonzero(train)
        for stage, trees, own in zip(stages, rounds, _seeds(rng, len(rounds)), strict=True):
            risks, curvatures = derivatives(log_odds)
            sums = weights * (adverse - risks), weights * curvatures
            trees.append(Tree.grown(bins, codes, rows, *sums, _BOOSTED_TREE, own))
            log_odds += _LEARNING_RATE * trees[-1].predict(codes)
            np.copyto(stage, log_odds, where=held)
    best = int((log_losses(stages, adverse) @ weights).argmin())
    kept = [tree for trees in rounds[: best + 1] for tree in trees]

    def predict(rows: Floats) -> Floats:
        steps = _LEARNING_RATE * _total(kept, bins.codes(rows))
        return np.asarray((sum(starts) + steps) / len(starts))

    return Learner(stages[best], predict)


def _forest(bins: Bins, codes: Codes, folds: Folds, seed: int) -> Learner:
    """One fit is enough: each tree's out-of-bag rows take the place of a fold.

    A subject's rows are drawn together, or a person could be in the bag by another row.
    """

    def log_odds(votes: Floats) -> Floats:
        return np.asarray(logit(margin + (1 - 2 * margin) * votes))

    rows, rng, trees = len(folds.weights), np.random.default_rng(seed), []
    margin = min(_FOREST_MARGIN, 0.2 * folds.rarer_count / rows)
    subjects = np.arange(rows) if folds.subjects is None else folds.subjects
    people, person = np.unique(subjects, return_inverse=True)
    draws = -(-len(people) * min(rows, _MOST_ROWS_PER_TREE) // rows)
    votes, voters = np.zeros((2, rows))
    for own in _seeds(rng, _TREES):
        copies = np.bincount(rng.integers(len(people), size=draws), minlength=len(people))[person]
        weights = copies * folds.weights
        known = np.flatnonzero(weights), weights * folds.adverse, weights
        trees.append(Tree.grown(bins, codes, *known, _FOREST_TREE, own))
        votes += trees[-1].predict(codes) * (copies == 0)
        voters += copies == 0
    return Learner(
        log_odds(np.where(voters, votes / voters.clip(1), folds.shares[folds.group])),
        lambda rows: log_odds(_total(trees, bins.codes(rows)) / _TREES),
        memory=0.5 if folds.subjects is None else 1.0,
    )


def _seeds(rng: np.random.Generator, count: int) -> list[int]:
    seeds: list[int] = rng.integers(2**62, size=count).tolist()
    return seeds


def _total(trees: list[Tree], codes: Codes) -> Floats:
    return sum((tree.predict(codes) for tree in trees), np.zeros(codes.shape[1]))
