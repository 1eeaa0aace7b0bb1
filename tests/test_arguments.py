import ast
import inspect
import pickle
import re
import subprocess
import sys
from pathlib import Path

import pytest
from typer.main import get_command

import riskscore
from riskscore import (
    RiskScoreClassifier,
    RiskScoreError,
    ScorecardClassifier,
    fit_risk_score,
    fit_scorecard,
)
from riskscore.cli import app
from riskscore.cli.terminal import in_flags
from riskscore.errors import Argument, InputError, naming, parts_of
from riskscore.spec.fit_spec import SHARED
from riskscore.spec.shape import CardShape, ScoreShape
from riskscore.spec.signatures import names_in
from tests.problems import random_data
from tests.released.keywords import CALLS, shown, taken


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
    assert estimator().get_params() == expected | {"adverse_position": None}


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


def test_a_card_with_no_treatment_loads_no_scikit_learn():
    program = """
import sys, riskscore
riskscore.fit_scorecard([[0, 1], [1, 1], [0, 0], [1, 0]] * 9, [0, 1, 1] * 12, sparsity=1)
assert "sklearn" not in sys.modules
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


@pytest.mark.parametrize("path", CALLS)
def test_a_signature_lists_exactly_the_arguments_that_are_taken(path):
    call = CALLS[path]
    assert taken(call) == set(shown(call))
    kinds = {p.kind for p in inspect.signature(call.func).parameters.values()}
    assert inspect.Parameter.VAR_KEYWORD not in kinds


@pytest.mark.parametrize(
    "public", [*(call.func for call in CALLS.values()), ScorecardClassifier, RiskScoreClassifier]
)
def test_help_describes_exactly_those_arguments(public):
    text = f"{inspect.getdoc(public)}\n{inspect.getdoc(public.__init__)}"
    headings = re.findall(r"^(\w+(?:, \w+)*)(?: : .*)?\n    ", text, re.MULTILINE)
    described = {name for heading in headings for name in heading.split(", ")}
    names = inspect.signature(public).parameters.keys()
    assert names - described <= {"X", "y", "treatment"}
    assert described & set(names_in(*SHARED, CardShape, ScoreShape)) <= names


def test_every_argument_that_a_message_names_has_a_flag():
    commands = get_command(app).commands.values()
    flags = {flag for command in commands for each in command.params for flag in each.opts}
    sources = Path(riskscore.__file__).parent.rglob("*.py")
    calls = (n for path in sources for n in ast.walk(ast.parse(path.read_text(encoding="utf-8"))))
    templates = [
        text.value
        for call in calls
        if isinstance(call, ast.Call) and getattr(call.func, "id", "") == "naming"
        for text in ast.walk(call.args[0])
        if isinstance(text, ast.Constant) and isinstance(text.value, str)
    ]
    named = {field for text in templates for field in re.findall(r"{\w+(?::\w+)?}", text)}
    assert "{covariates}" in named
    assert {in_flags(InputError(naming(field))).split()[0] for field in named} <= flags
