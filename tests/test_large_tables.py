"""Tables that are very wide, that count very many people, or that exhaust the memory."""

import numpy as np
import pandas as pd
import pytest
from scipy.special import expit
from sklearn.linear_model import LogisticRegression
from sklearn.metrics import roc_auc_score

from riskscore import RiskScoreError, RiskScoreWarning, fit_scorecard, validate
from riskscore.data.study.preparation import prepare_study
from riskscore.evaluation.resampling import dealing
from riskscore.matrix.features import FeatureMatrix
from riskscore.uncertainty.propensity import estimate_propensity
from tests.problems import random_data

pytestmark = pytest.mark.filterwarnings("ignore::riskscore.RiskScoreWarning")
QUICK = {"refits": 2, "resamples": 200, "sparsity": 6, "gamma": 1, "epsilon": None}


def counted(people, treats=False):
    """Return X, y, the treatment and the counts of a table of 27 kinds of people."""
    X = pd.DataFrame(list(np.ndindex(3, 3, 3, 2, 1 + treats)), columns=[*"abcyt"])
    log_odds = X[[*"abc"]] @ [0.8, -0.5, 0.3] - 1
    chances = expit(log_odds * (2 * X["y"] - 1)) * expit(treats * log_odds * (X["t"] - 0.5))
    counts = np.random.default_rng(0).multinomial(people, chances / chances.sum())
    return X[[*"abc"]], X["y"], X["t"] if treats else None, counts


def test_counts_are_dealt_as_their_people_would_be():
    X, y, treated, counts = counted(100_000, treats=True)
    study = prepare_study(X, y, treated, sample_weight=counts, weight_type="frequency")
    deals = np.array(list(dealing.dealt(study, 5, 0, repeats=300)))
    assert (deals.sum(axis=1) == counts).all()
    assert np.ptp(deals[:, :, study.adverse].sum(axis=2)) <= 1
    errors = (deals[:, 0] - counts / 5) / np.sqrt(counts * 0.2 * 0.8)
    assert (errors.mean(), errors.std()) == pytest.approx((0, 1), abs=0.03)


@pytest.mark.parametrize("treats", [False, True])
def test_a_large_table_of_counts_is_validated_as_its_people(monkeypatch, treats):
    *records, counts = counted(30_000, treats)
    short = validate(*records, sample_weight=counts, **QUICK)
    monkeypatch.setattr(dealing, "MOST_LISTED", 30_000)
    long = validate(*records, sample_weight=counts, **QUICK)
    names = ["observed", "auc", "log_loss"]
    ours, theirs = (own.measures.loc[names] for own in (short, long))
    assert ours.to_numpy() == pytest.approx(theirs.to_numpy(), abs=0.003)
    widths = [(own["high"] - own["low"]).to_numpy() for own in (ours, theirs)]
    assert widths[0] == pytest.approx(widths[1], rel=0.3)
    assert short.predictions.index.equals(long.predictions.index)
    assert short.predictions["weight"].to_numpy() == pytest.approx(long.predictions["weight"])


def test_three_hundred_million_people_are_never_listed():
    X, y, _, counts = counted(300_000_000)
    found = validate(X, y, sample_weight=counts, objective="regret", group="c", **QUICK)
    expected = roc_auc_score(y, found.model.total(X), sample_weight=counts)
    assert found.measures["estimate"]["auc"] == pytest.approx(expected, abs=1e-3)
    assert found.predictions["records"].groupby(level=0).sum().tolist() == counts.tolist()
    assert found.groups["records"].sum() == 300_000_000


def test_sites_of_a_large_table_of_counts_are_held_out_whole():
    X, y, _, counts = counted(3_000_000)
    found = validate(X, y, sample_weight=counts, split_by="c", **QUICK)
    assert found.predictions["fold"].tolist() == X["c"].tolist()
    assert found.splits["records"].tolist() == np.bincount(X["c"], counts).tolist()


def test_propensities_of_counts_are_shrunk_no_more_than_those_of_the_people():
    X, y, treated, counts = counted(5_000_000, treats=True)
    study = prepare_study(X, y, treated, sample_weight=counts, weight_type="frequency")
    plain = LogisticRegression(C=1e9, solver="newton-cholesky", tol=1e-9).fit(X, treated, counts)
    found = estimate_propensity(study, "logistic", 0, most_people=20_000).values
    assert found == pytest.approx(plain.predict_proba(X)[:, 0], abs=5e-6)


@pytest.mark.parametrize("objective", ["regret", "worst_case"])
def test_a_very_wide_table_needs_no_hessian_of_all_its_lines(monkeypatch, objective):
    rng, gram, widths = np.random.default_rng(0), FeatureMatrix.gram, []
    X = rng.normal(size=(250, 270))
    monkeypatch.setattr(FeatureMatrix, "gram", lambda m, w: widths.append(m.shape[1]) or gram(m, w))
    card = fit_scorecard(X, X[:, 0] + rng.normal(size=250) / 3 > 0, objective=objective, sparsity=2)
    assert "x0" in {line.column for line in card.lines}
    assert max(widths) < 10
    assert 0 <= card.certificate.lower_bound <= card.certificate.objective


@pytest.mark.parametrize("gamma", [1, 3])
def test_the_bound_that_replaces_the_relaxation_is_true(monkeypatch, gamma):
    data = random_data(1, rows=300)
    best = data.card(gamma=gamma, sparsity=2, solver="scip").certificate
    monkeypatch.setattr("riskscore.formulation.problem.Problem.is_too_wide_to_relax", True)
    rough = data.card(gamma=gamma, sparsity=2, solver="search").certificate
    assert 0.7 * best.objective < rough.lower_bound <= best.objective
    proven = data.card(gamma=gamma, sparsity=2, solver="scip").certificate
    assert (proven.status, proven.objective) == ("optimal", pytest.approx(best.objective, abs=1e-4))


def exhausted(*_, **__):
    raise MemoryError("Unable to allocate 7 GiB")


def test_memory_that_runs_out_in_a_proof_loses_no_card(monkeypatch):
    data = random_data(1, rows=300)
    expected = data.card(gamma=1, sparsity=1, solver="search")
    monkeypatch.setattr("riskscore.solvers.local_search.search._bound", exhausted)
    with pytest.warns(RiskScoreWarning, match="ran out of memory"):
        card = data.card(gamma=1, sparsity=1)
    assert (card.formula, card.certificate.status) == (expected.formula, "feasible")


def test_memory_that_runs_out_sooner_gives_the_way_on(monkeypatch):
    monkeypatch.setattr(FeatureMatrix, "of_lines", exhausted)
    with pytest.raises(RiskScoreError, match=r"not enough memory.*fewer columns") as caught:
        random_data(1).card()
    assert isinstance(caught.value, MemoryError)
