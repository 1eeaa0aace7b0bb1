import inspect
import pickle
import subprocess
import sys

import pytest

from riskscore import (
    RiskScoreClassifier,
    RiskScoreError,
    ScorecardClassifier,
    fit_risk_score,
    fit_scorecard,
)
from riskscore.cli.terminal import in_flags
from riskscore.errors import Argument, InputError, naming, parts_of
from tests.problems import random_data


@pytest.mark.parametrize(
    ("estimator", "fit"),
    [(ScorecardClassifier, fit_scorecard), (RiskScoreClassifier, fit_risk_score)],
)
def test_the_estimators_have_the_arguments_of_the_functions(estimator, fit):
    parameters = inspect.signature(fit).parameters.values()
    expected = {p.name: p.default for p in parameters if p.kind is p.KEYWORD_ONLY}
    del expected["sample_weight"]
    differences = {"progress": False, "coefficients": None}
    expected |= {name: value for name, value in differences.items() if name in expected}
    assert estimator().get_params() == expected


def test_an_error_carries_its_argument_to_another_process():
    with pytest.raises(RiskScoreError) as refusal:
        random_data(0).card(n_jobs=0)
    error = pickle.loads(pickle.dumps(refusal.value))
    assert Argument("n_jobs") in parts_of(error)
    assert str(error).startswith("n_jobs must be")
    assert in_flags(error).startswith("--jobs must be")


def test_only_arguments_are_respelled():
    error = InputError("gamma is 'solver=auto'. ", naming("Try {max_sites:None}."))
    assert str(error) == "gamma is 'solver=auto'. Try max_sites=None."
    assert in_flags(error) == "gamma is 'solver=auto'. Try --max-sites none."
    assert in_flags(InputError(naming("{missing}", missing="{no one}"))) == "--missing '{no one}'"


def test_a_card_with_no_treatment_loads_neither_scipy_stats_nor_scikit_learn():
    program = """
import sys, riskscore
riskscore.fit_scorecard([[0, 1], [1, 1], [0, 0], [1, 0]] * 9, [0, 1, 1] * 12, sparsity=1)
assert "scipy.stats" not in sys.modules and "sklearn" not in sys.modules
from pyomo.common.dependencies import scipy
assert scipy.stats.norm.cdf(0) == 0.5
"""
    assert subprocess.run([sys.executable, "-W", "ignore", "-c", program]).returncode == 0


def test_a_kernel_read_from_disk_runs_and_others_still_compile():
    program = """
import numba, riskscore
card = riskscore.fit_scorecard([[0, 1], [1, 1], [0, 0], [1, 0]] * 9, [0, 1] * 18, sparsity=1)
assert card.points.index.tolist() == ["x0"]
assert numba.njit(lambda count: sum([1.5] * count))(4) == 6
"""
    for _ in range(2):  # The first may be the one that writes the kernels.
        assert subprocess.run([sys.executable, "-W", "ignore", "-c", program]).returncode == 0


def test_an_audit_and_a_continuous_fit_load_no_other_solver():
    program = """
import sys, riskscore
X, y, treated = [[0.0], [1], [2], [3], [4], [5]], [0, 1, 0, 1, 1, 0], [0, 0, 0, 0, 1, 1]
score = riskscore.fit_risk_score(X, y, treated, propensity=[0.6] * 6, epsilon=None)
riskscore.audit(score, X, y, treated, propensity=[0.6] * 6, epsilon=None)
print(*sys.modules)
"""
    loaded = subprocess.check_output([sys.executable, "-c", program], text=True).split()
    assert "riskscore.solvers.bundle" in loaded
    others = tuple(f"riskscore.solvers.{name}" for name in ("conic", "outer", "local_search"))
    assert [name for name in loaded if name.startswith(others)] == []
