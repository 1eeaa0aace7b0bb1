"""Every public name is in the reference, describes its parameters, and has examples that run."""

import doctest
import importlib
import inspect
import re

import pytest

from docs.tools.pages import DOCS
from riskscore import Scorecard
from tests.released.interface import FURTHER_NAMES, MODULES

pytestmark = pytest.mark.filterwarnings("ignore::riskscore.RiskScoreWarning")


def named(path):
    module, _, name = path.rpartition(".")
    return getattr(importlib.import_module(module), name)


PATHS = [
    f"{module}.{name}" for module in MODULES for name in importlib.import_module(module).__all__
]
PUBLIC = list(dict.fromkeys(map(named, [*PATHS, *FURTHER_NAMES])))
FUNCTIONS = list(filter(inspect.isfunction, PUBLIC))
METHODS = [own for name, own in inspect.getmembers(Scorecard, inspect.isroutine) if name[0] != "_"]
WITH_EXAMPLES = [
    own for own in PUBLIC + METHODS if own in FUNCTIONS or ">>>" in (own.__doc__ or "")
]


def name_of(thing):
    return thing.__name__


def test_the_reference_has_every_public_name():
    pages = "".join(page.read_text("utf-8") for page in DOCS.glob("reference/*.md"))
    assert set(PUBLIC) <= set(map(named, re.findall(r"auto(?:class|function):: ([\w.]+)", pages)))


@pytest.mark.parametrize("function", FUNCTIONS + METHODS, ids=name_of)
def test_every_parameter_is_described(function):
    entries = re.findall(r"^(\S.*)\n    \S", inspect.getdoc(function), re.MULTILINE)
    described = set(re.findall(r"\w+", " ".join(entries)))
    assert set(inspect.signature(function).parameters) - {"self"} <= described


@pytest.mark.parametrize("thing", WITH_EXAMPLES, ids=name_of)
def test_its_example_runs_alone(thing, tmp_path, monkeypatch):
    pytest.importorskip("causaldata")
    monkeypatch.chdir(tmp_path)
    example = doctest.DocTestParser().get_doctest(
        inspect.getdoc(thing), {}, thing.__name__, None, 0
    )
    failed, tried = doctest.DocTestRunner().run(example)
    assert tried
    assert not failed
