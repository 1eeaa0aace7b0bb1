"""On a small table threads only wait for each other, and on a busy machine they wait long."""

import pytest
from sklearn.linear_model import LogisticRegression
from threadpoolctl import threadpool_info, threadpool_limits

from riskscore import fit_scorecard
from riskscore.comparison.bank import simulated_survey
from riskscore.uncertainty.transport.distances import Distances

X, Y, TREATED, _ = simulated_survey(rows=300, questions=4, sparsity=2, seed=0)


def thread_counts(*kinds):
    return {pool["num_threads"] for pool in threadpool_info() if pool["user_api"] in kinds}


@pytest.mark.parametrize(
    ("owner", "method", "kinds", "arguments"),
    [
        (Distances, "price", ["blas"], {}),
        (LogisticRegression, "fit", ["blas", "openmp"], {}),
        (LogisticRegression, "predict_proba", ["blas", "openmp"], {}),
        (
            LogisticRegression,
            "predict_proba",
            ["blas", "openmp"],
            {"objective": "regret", "outcome_model": LogisticRegression()},
        ),
    ],
)
def test_a_small_fit_uses_one_thread_and_restores_the_limit(
    owner, method, kinds, arguments, monkeypatch
):
    seen, original = set(), getattr(owner, method)

    def watched(*given, **named):
        seen.update(thread_counts(*kinds))
        return original(*given, **named)

    monkeypatch.setattr(owner, method, watched)
    with threadpool_limits(2):
        before = thread_counts(*kinds)
        fit_scorecard(X, Y, TREATED, sparsity=2, propensity="logistic", **arguments)
        assert (seen, thread_counts(*kinds)) == ({1}, before)
