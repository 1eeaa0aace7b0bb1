"""The reference model's own learners, against scikit-learn's."""

import numpy as np
import pytest
from scipy.special import expit
from sklearn.ensemble import HistGradientBoostingClassifier, RandomForestClassifier
from sklearn.linear_model import LogisticRegression
from sklearn.metrics import log_loss, roc_auc_score
from sklearn.tree import DecisionTreeRegressor

from riskscore._utils.stopping import Clock
from riskscore.objectives.regret.bins import MOST_BINS, Bins
from riskscore.objectives.regret.folds import Folds
from riskscore.objectives.regret.learners import fit_default_learners
from riskscore.objectives.regret.trees import Growth, Tree


def learners(X, y, subjects=None):
    rows = np.arange(len(X))
    fold = (rows if subjects is None else subjects) % 5
    folds = Folds(rows, y, np.ones(len(X)), fold, np.ones(2), 0 * rows, 1, subjects)
    return fit_default_learners(X, False, folds, 0, Clock())


@pytest.mark.parametrize(("depth", "fewest"), [(1, 1), (3, 8), (6, 20)])
def test_a_tree_on_all_columns_is_scikit_learns(depth, fewest):
    rng = np.random.default_rng(depth)
    ward = rng.integers(4, size=900)
    X = np.column_stack([rng.integers(20, size=(900, 3)), np.equal.outer(ward, range(4))]) * 1.0
    target, weights = np.sin(X[:, 0]) + (ward == 2) + rng.normal(size=900), rng.uniform(1, 3, 900)
    bins, growth = Bins(X), Growth(depth, fewest, 1.0, 0.0)
    tree = Tree.grown(bins, bins.codes(X), np.arange(900), weights * target, weights, growth, 0)
    plain = DecisionTreeRegressor(max_depth=depth, min_samples_leaf=fewest).fit(X, target, weights)
    assert bins.sizes.tolist() == [20, 20, 20, 5]
    assert tree.predict(bins.codes(X)) == pytest.approx(plain.predict(X))


def test_a_heap_takes_one_bin_and_units_change_none():
    rng = np.random.default_rng(0)
    X = rng.integers(1, 500, (2000, 1)) * (rng.random((2000, 1)) < 0.1) * 1.0
    new = np.arange(600.0)[:, None]
    assert Bins(X).sizes[0] > 0.7 * MOST_BINS
    assert np.array_equal(Bins(X).codes(new), Bins(X / 2.54 + 7).codes(new / 2.54 + 7))


def test_each_learner_predicts_new_rows_as_well_as_scikit_learns():
    rng = np.random.default_rng(0)
    X = rng.normal(size=(12_000, 6))
    y = rng.random(12_000) < expit(X[:, 0] + 1.5 * (X[:, 1] * X[:, 2] > 0) - X[:, 3] ** 2 / 2)
    linear, _, boosting, forest = learners(X[:2000], y[:2000])
    ridge = LogisticRegression()
    small_trees = {"max_depth": 3, "learning_rate": 0.15, "max_iter": 60, "max_features": 0.5}
    rivals = [
        (linear, ridge),
        (boosting, HistGradientBoostingClassifier(**small_trees, random_state=0)),
        (forest, RandomForestClassifier(min_samples_leaf=3, max_features=0.33, random_state=0)),
    ]
    for ours, theirs in rivals:
        expected = log_loss(y[2000:], theirs.fit(X[:2000], y[:2000]).predict_proba(X[2000:]))
        loss = log_loss(y[2000:], expit(ours.predict(X[2000:])))
        assert loss < expected + 0.005
        assert log_loss(y[:2000], expit(ours.out_of_fold)) == pytest.approx(loss, abs=0.03)


def test_no_learner_recognises_a_person_by_their_other_rows():
    rng, subjects = np.random.default_rng(0), np.arange(1200) // 4
    X, y = rng.normal(size=(300, 5))[subjects], (rng.random(300) < 0.5)[subjects]
    assert all(roc_auc_score(y, own.out_of_fold) < 0.6 for own in learners(X, y, subjects))
